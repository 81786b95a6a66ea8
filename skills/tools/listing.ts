import { printable } from '#core/text';

/** The last item of a list that was cut short. */
export function cutNote(limit: number): string {
  return `… there are more than these ${limit}. Narrow the search, or raise limit.`;
}

/** Names and lines of files, made safe to show on a terminal. */
export function displayLines(lines: string[]): string {
  return printable(lines.join('\n'));
}
