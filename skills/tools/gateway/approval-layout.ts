import { printable } from '#core/text';
import { widthOf } from '#kernel/cli/width';
import { paint, type Style } from '#kernel/log/output';

const continuation = '  ┆ ';
const diffStyles: Record<string, Style> = { '  │+': 'green', '  │-': 'red', '  │@': 'cyan' };

/**
 * A request for approval as a terminal shows it. Long lines are broken here and marked, since text
 * that the terminal wrapped to its first column could pass for a line of the question.
 */
export function layOutApproval(prompt: string, columns: number): string {
  const lines = printable(prompt).replaceAll('\t', '    ').split('\n');
  return lines.map((line) => coloured(line, rowsOf(line, columns).join('\n'))).join('\n');
}

function coloured(line: string, rows: string): string {
  const style = diffStyles[line.slice(0, 4)];
  return style ? paint(2, style, rows) : rows;
}

function rowsOf(line: string, columns: number): string[] {
  const rows: string[] = [];
  let row = '';
  let width = 0;
  for (const character of line) {
    const characterWidth = widthOf(character);
    if (width + characterWidth > columns) {
      rows.push(row);
      row = continuation;
      width = continuation.length;
    }
    row += character;
    width += characterWidth;
  }
  return [...rows, row];
}
