/**
 * How many insertions, deletions, replacements and swaps of neighbours turn one text into the
 * other.
 */
export function editDistance(a: string, b: string): number {
  // In row `i`, column `j` holds the distance between the first `i` characters of `a` and the first
  // `j` of `b`.
  let rowBeforePrevious: number[] = [];
  let previousRow = Array.from({ length: b.length + 1 }, (_, column) => column);
  const at = (row: number[], column: number): number => row[column] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const isSwapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const bySwap = isSwapped ? at(rowBeforePrevious, j - 2) + 1 : Infinity;
      const byReplacement = at(previousRow, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      const byDeletion = at(previousRow, j) + 1;
      const byInsertion = at(row, j - 1) + 1;
      row[j] = Math.min(bySwap, byReplacement, byDeletion, byInsertion);
    }
    rowBeforePrevious = previousRow;
    previousRow = row;
  }
  return at(previousRow, b.length);
}

/** The candidates within `maxEdits` of a word, nearest first. */
export function nearMatches(word: string, candidates: Iterable<string>, maxEdits = 2): string[] {
  return [...new Set(candidates)]
    .filter((candidate) => Math.abs(candidate.length - word.length) <= maxEdits)
    .map((candidate) => ({ candidate, distance: editDistance(word, candidate) }))
    .filter(({ distance }) => distance <= maxEdits)
    .sort((a, b) => a.distance - b.distance)
    .map(({ candidate }) => candidate);
}

/**
 * The candidate that a word is one slip away from. Words of one or two letters do not count, since
 * so many are.
 */
export function typoOf(word: string, candidates: Iterable<string>): string | undefined {
  return nearMatches(word, candidates, 1).find(
    (match) => match !== word && Math.max(match.length, word.length) > 2,
  );
}
