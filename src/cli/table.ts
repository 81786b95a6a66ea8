import { printable, shorten } from '../core/text.js';
import { toText } from '../core/to-text.js';
import { paint } from '../log/output.js';
import { fitToWidth, padToWidth, widthOf } from './width.js';

const columnGap = 2;
const minLastColumnWidth = 20;

/** Rows in aligned columns. The last column is cut to fit the terminal, if a `width` is given. */
export function formatColumns(rows: unknown[][], { width = Infinity, indent = '' } = {}): string[] {
  const textRows = rows.map((row) => row.map(cellText));
  const columnWidths: number[] = [];
  for (const row of textRows) {
    for (const [column, cell] of row.entries()) {
      columnWidths[column] = Math.max(columnWidths[column] ?? 0, widthOf(cell) + columnGap);
    }
  }
  return textRows.map((row) => {
    const padded = row
      .slice(0, -1)
      .map((cell, column) => padToWidth(cell, columnWidths[column] ?? 0));
    const start = indent + padded.join('');
    const room = Math.max(minLastColumnWidth, width - widthOf(start));
    return (start + fitToWidth(row.at(-1) ?? '', room)).trimEnd();
  });
}

function cellText(cell: unknown): string {
  const oneLine = shorten(toText(cell ?? ''), Infinity);
  return printable(oneLine);
}

/** A listing as a terminal shows it. */
export function formatTable(headings: string[], rows: unknown[][]): string {
  if (rows.length === 0) return paint(1, 'dim', 'None.');
  const [heading = '', ...lines] = formatColumns([headings, ...rows], {
    width: process.stdout.columns || 100,
  });
  return [paint(1, 'bold', heading), ...lines].join('\n');
}
