/** Matches the characters that could move the cursor, recolour the terminal or reorder a line. */
const controlCharacters = /[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu;

/** The last item of a list that was cut short. */
export function cutNote(limit: number): string {
  return `… there are more than these ${limit}. Narrow the search, or raise limit.`;
}

/** Names and lines of files, made safe to show on a terminal. */
export function displayLines(lines: string[]): string {
  return lines.join('\n').replaceAll('\r', '').replace(controlCharacters, '\ufffd');
}
