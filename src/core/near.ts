/** How many insertions, deletions, replacements and swaps of neighbours turn one text into the other. */
export function editDistance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, column) => column);
  const at = (row: number[], column: number): number => row[column] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const replace = at(previous, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(older, j - 2) + 1 : Infinity;
      row[j] = Math.min(replace, swap, at(previous, j) + 1, at(row, j - 1) + 1);
    }
    [older, previous] = [previous, row];
  }
  return at(previous, b.length);
}

/** The candidates within `most` edits of a word, nearest first. */
export function nearMatches(word: string, candidates: Iterable<string>, most = 2): string[] {
  return [...new Set(candidates)]
    .filter((candidate) => Math.abs(candidate.length - word.length) <= most)
    .map((candidate) => ({ candidate, distance: editDistance(word, candidate) }))
    .filter(({ distance }) => distance <= most)
    .sort((a, b) => a.distance - b.distance)
    .map(({ candidate }) => candidate);
}

/** The candidate that a word is one slip away from. Any two words of a letter or two are, so those do not count. */
export function typoOf(word: string, candidates: Iterable<string>): string | undefined {
  return nearMatches(word, candidates, 1).find(
    (match) => match !== word && Math.max(match.length, word.length) > 2,
  );
}
