import type { Faults, Position } from '../shared/faults.js';

/**
 * One line that says something, with all that is indented beneath it. Nothing of the file is left
 * out but spacing.
 */
export interface Item extends Position {
  /** Without its indentation and its comment. */
  text: string;
  comment: string | undefined;
  /** The comments on the lines above it. An empty text is a blank line. */
  above: string[];
  /** After `key:` alone, the lines of its block. */
  raw: string[] | undefined;
  children: Item[];
}

/** An item that the next line may be indented beneath. */
interface Level {
  /** The width of its own indentation, and of that of its first child. */
  width: number;
  childWidth?: number;
  children: Item[];
}

const maxDepth = 8;
const fieldLine = /^([\w.-]+)[ \t]*:(.*)$/s;

/** The items of a file, and the comments after the last of them. */
export function outlineOf(text: string, faults: Faults): { items: Item[]; after: string[] } {
  const lines = text.split('\n');
  const items: Item[] = [];
  const open: Level[] = [{ width: -1, children: items }];
  let above: string[] = [];
  for (let index = 0; index < lines.length; index++) {
    const line = lines[index] as string;
    const content = line.trim();
    if (content === '' || content.startsWith('#')) {
      above.push(content);
      continue;
    }
    const width = widthOf(line);
    const item: Item = {
      line: index + 1,
      column: line.indexOf(content) + 1,
      ...splitComment(content),
      above,
      raw: undefined,
      children: [],
    };
    above = [];
    while ((open.at(-1) as Level).width >= width) open.pop();
    const parent = open.at(-1) as Level;
    parent.childWidth ??= width;
    if (open.length > maxDepth || parent.childWidth !== width) {
      faults.error(item, 'syntax', 'This line is not indented like those before it');
    }
    parent.children.push(item);
    if (fieldOf(item)?.value === '') {
      item.raw = blockAfter(lines, index, width);
      index += item.raw.length;
    } else if (open.length <= maxDepth) {
      open.push({ width, children: item.children });
    }
  }
  return { items, after: above };
}

/** A `key: value` line, with the value as it is written. */
export function fieldOf({ text }: Pick<Item, 'text'>): { key: string; value: string } | undefined {
  const [, key, value = ''] = fieldLine.exec(text) ?? [];
  return key === undefined ? undefined : { key, value: value.trim() };
}

export function unquote(value: string): string {
  if (/^".*"$/s.test(value)) return value.slice(1, -1).replace(/\\(["\\])/g, '$1');
  if (/^'.*'$/s.test(value)) return value.slice(1, -1).replaceAll("''", "'");
  return value;
}

function splitComment(content: string): Pick<Item, 'text' | 'comment'> {
  const start = commentStartOf(content);
  if (start === undefined) return { text: content, comment: undefined };
  return { text: content.slice(0, start).trimEnd(), comment: content.slice(start) };
}

/** A comment starts at a `#` that follows a space, outside double quotes. */
function commentStartOf(content: string): number | undefined {
  const value = fieldOf({ text: content })?.value ?? '';
  const takesWholeLine = /^["#]/.test(value) || (value.startsWith("'") && value.endsWith("'"));
  if (takesWholeLine) return undefined;
  let isQuoted = false;
  for (let index = 0; index < content.length; index++) {
    const character = content[index];
    if (character === '\\' && isQuoted) index++;
    else if (character === '"') isQuoted = !isQuoted;
    else if (character === '#' && !isQuoted && /\s/.test(content[index - 1] ?? '')) return index;
  }
  return undefined;
}

/**
 * A tab counts up to the next multiple of eight, which keeps the order of levels however tabs and
 * spaces are mixed.
 */
function widthOf(line: string): number {
  let width = 0;
  for (const character of indentOf(line)) width += character === '\t' ? 8 - (width % 8) : 1;
  return width;
}

function indentOf(line: string): string {
  return line.slice(0, line.length - line.trimStart().length);
}

/** The lines that are indented beneath the one at `index`, without the indentation of the first. */
function blockAfter(lines: string[], index: number, width: number): string[] {
  const isBlank = (line = ''): boolean => line.trim() === '';
  let end = index + 1;
  while (end < lines.length && (isBlank(lines[end]) || widthOf(lines[end] as string) > width)) {
    end++;
  }
  while (end > index + 1 && isBlank(lines[end - 1])) end--;
  const block = lines.slice(index + 1, end);
  const indent = indentOf(block.find((line) => !isBlank(line)) ?? '');
  return block.map((line) => {
    if (line.startsWith(indent)) return line.slice(indent.length);
    const extraWidth = Math.max(0, widthOf(line) - widthOf(indent));
    return ' '.repeat(extraWidth) + line.trimStart();
  });
}
