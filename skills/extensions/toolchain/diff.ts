import { structuredPatch } from 'diff';

/** A unified diff. Texts that are too different to compare quickly are shown whole. */
export function diffOf(before: string, after: string, [from, to]: [string, string]): string {
  const ended = (text: string): string => (text.endsWith('\n') ? text : `${text}\n`);
  const patch = structuredPatch(from, to, ended(before), ended(after), undefined, undefined, {
    context: 3,
    timeout: 1000,
  });
  const hunks = patch?.hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
    `@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`,
    ...lines,
  ]);
  return [
    `--- ${from}`,
    `+++ ${to}`,
    ...(hunks ?? [before.replace(/^/gm, '-'), after.replace(/^/gm, '+')]),
  ].join('\n');
}
