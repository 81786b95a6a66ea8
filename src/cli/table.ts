import { shorten } from '../core/text.js';
import { toText } from '../core/to-text.js';
import { paint, printable } from '../log/output.js';

/** Rows in aligned columns. The last column is cut to fit the terminal, if a `width` is given. */
export function formatColumns(rows: unknown[][], { width = Infinity, indent = '' } = {}): string[] {
  const cells = rows.map((row) =>
    row.map((cell) => printable(shorten(toText(cell ?? ''), Infinity))),
  );
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return cells.map((row) => {
    const start =
      indent +
      row
        .slice(0, -1)
        .map((cell, column) => cell.padEnd((widths[column] ?? 0) + 2))
        .join('');
    return (start + shorten(row.at(-1) ?? '', Math.max(20, width - start.length))).trimEnd();
  });
}

/** A listing as a terminal shows it. */
export function formatTable(headings: string[], rows: unknown[][]): string {
  if (rows.length === 0) return paint(1, 'dim', 'None.');
  const [heading = '', ...lines] = formatColumns([headings, ...rows], {
    width: process.stdout.columns || 100,
  });
  return [paint(1, 'bold', heading), ...lines].join('\n');
}
