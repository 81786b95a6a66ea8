/**
 * Whether a text matches a pattern in which `*` is anything, and every other character is itself.
 * It never backtracks.
 */
export function matchesWildcard(pattern: string, text: string): boolean {
  const [first = '', ...rest] = pattern.split('*');
  const last = rest.pop();
  if (last === undefined) return text === first;
  if (!text.startsWith(first)) return false;
  let position = first.length;
  for (const piece of rest) {
    const index = text.indexOf(piece, position);
    if (index === -1) return false;
    position = index + piece.length;
  }
  return text.length - last.length >= position && text.endsWith(last);
}
