import { Faults } from '../shared/faults.js';
import { edgeLine } from './edges.js';
import { fieldOf, type Item, outlineOf } from './outline.js';

/**
 * The text with one indentation and one spacing. The order, the comments and every value stay as
 * they are.
 */
export function print(text: string): string {
  const { items, after } = outlineOf(text, new Faults());
  const lines = [...linesOf(items, 0, false), ...squeezeBlankLines(after)];
  while (lines.at(-1) === '') lines.pop();
  return `${lines.join('\n')}\n`;
}

function linesOf(items: Item[], depth: number, areEdges: boolean): string[] {
  return items.flatMap((item, index) => {
    const followsSection = Boolean(items[index - 1]?.children.length);
    const standsApart = depth === 1 && (item.children.length > 0 || followsSection);
    const above = squeezeBlankLines(standsApart ? ['', ...item.above] : item.above);
    if (index === 0 && above[0] === '') above.shift();
    const text = areEdges ? edgeText(item.text) : memberText(item, depth);
    const line = item.comment ? `${text}  ${item.comment}` : text;
    const holdsEdges = depth === 1 && item.text === 'edges';
    return [
      ...indent([...above, line], depth),
      ...indent(item.raw ?? [], depth + 1),
      ...linesOf(item.children, depth + 1, holdsEdges),
    ];
  });
}

function indent(lines: string[], depth: number): string[] {
  return lines.map((line) => (line === '' ? line : '  '.repeat(depth) + line));
}

/** With one blank line at most in a row. */
function squeezeBlankLines(lines: string[]): string[] {
  return lines.filter((line, index) => line !== '' || lines[index - 1] !== '');
}

function memberText(item: Item, depth: number): string {
  const field = fieldOf(item);
  if (field) return `${field.key}: ${field.value}`.trimEnd();
  if (depth > 1) return item.text;
  return item.text
    .replace(/\s*(->|<-)\s*/, ' $1 ')
    .replace(/\s*,\s*/g, ', ')
    .replace(/\s+/g, ' ');
}

function edgeText(text: string): string {
  const [, from, to, rest = ''] = edgeLine.exec(text) ?? [];
  const quotedOrSpace = /"(?:[^"\\]|\\.)*"|'[^']*'|\s+/g;
  const spaced = rest.trim().replace(quotedOrSpace, (match) => (match.trim() ? match : ' '));
  return `${from} -> ${to}  ${spaced}`.trimEnd();
}
