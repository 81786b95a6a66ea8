import { structuredPatch } from 'diff';

/** A unified diff. Texts that are too different to compare quickly are shown whole. */
export function diffOf(before: string, after: string, names: { from: string; to: string }): string {
  const heading = [`--- ${names.from}`, `+++ ${names.to}`];
  const patch = structuredPatch(
    names.from,
    names.to,
    withFinalNewline(before),
    withFinalNewline(after),
    undefined,
    undefined,
    { context: 3, timeout: 1000 },
  );
  if (!patch) return [...heading, before.replace(/^/gm, '-'), after.replace(/^/gm, '+')].join('\n');

  const hunks = patch.hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
    `@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`,
    ...lines,
  ]);
  return [...heading, ...hunks].join('\n');
}

function withFinalNewline(text: string): string {
  return text.endsWith('\n') ? text : `${text}\n`;
}
