import { Faults } from '../shared/faults.js';
import { edgeLine } from './edges.js';
import { fieldOf, type Item, outlineOf } from './outline.js';

/** The text with one indentation and one spacing. The order, the comments and every value stay as they are. */
export function print(text: string): string {
  const { items, after } = outlineOf(text, new Faults());
  const lines = [...linesOf(items, 0, false), ...tidy(after)];
  while (lines.at(-1) === '') lines.pop();
  return `${lines.join('\n')}\n`;
}

function linesOf(items: Item[], depth: number, areEdges: boolean): string[] {
  const indent = '  '.repeat(depth);
  const indented = (line: string, more = ''): string => line && indent + more + line;
  return items.flatMap((item, index) => {
    const standsApart =
      depth === 1 && (item.children.length > 0 || items[index - 1]?.children.length);
    const above = tidy(standsApart ? ['', ...item.above] : item.above);
    if (index === 0 && above[0] === '') above.shift();
    const line =
      (areEdges ? edgeText(item.text) : memberText(item, depth)) +
      (item.comment ? `  ${item.comment}` : '');
    return [
      ...[...above, line].map((each) => indented(each)),
      ...(item.raw ?? []).map((each) => indented(each, '  ')),
      ...linesOf(item.children, depth + 1, depth === 1 && item.text === 'edges'),
    ];
  });
}

/** With one blank line at most in a row. */
function tidy(lines: string[]): string[] {
  return lines.filter((line, index) => line !== '' || lines[index - 1] !== '');
}

function memberText(item: Item, depth: number): string {
  const field = fieldOf(item);
  if (field) return `${field.key}: ${field.value}`.trimEnd();
  return depth > 1
    ? item.text
    : item.text
        .replace(/\s*(->|<-)\s*/, ' $1 ')
        .replace(/\s*,\s*/g, ', ')
        .replace(/\s+/g, ' ');
}

function edgeText(text: string): string {
  const [, from, to, rest = ''] = edgeLine.exec(text) ?? [];
  const spaced = rest
    .trim()
    .replace(/"(?:[^"\\]|\\.)*"|'[^']*'|\s+/g, (found) => (found.trim() ? found : ' '));
  return `${from} -> ${to}  ${spaced}`.trimEnd();
}
