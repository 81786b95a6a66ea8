import type { Faults, Position } from '../shared/faults.js';

/** One line that says something, with all that is indented beneath it. Nothing of the file is left out but spacing. */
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

const mostDepth = 8;
const keyed = /^([\w.-]+)[ \t]*:(.*)$/s;

export function outlineOf(text: string, faults: Faults): { items: Item[]; after: string[] } {
  const lines = text.split('\n');
  const open = [{ width: -1, items: [] as Item[], inner: undefined as number | undefined }];
  const items = (open[0] as (typeof open)[0]).items;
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
    while ((open.at(-1)?.width as number) >= width) open.pop();
    const parent = open.at(-1) as (typeof open)[0];
    if (open.length > mostDepth || (parent.inner ?? width) !== width)
      faults.error(item, 'syntax', 'This line is not indented like those before it');
    parent.inner ??= width;
    parent.items.push(item);
    if (fieldOf(item)?.value === '') {
      item.raw = blockAfter(lines, index, width);
      index += item.raw.length;
    } else if (open.length <= mostDepth)
      open.push({ width, items: item.children, inner: undefined });
  }
  return { items, after: above };
}

/** A `key: value` line, with the value as it is written. */
export function fieldOf({ text }: Pick<Item, 'text'>): { key: string; value: string } | undefined {
  const [, key, value = ''] = keyed.exec(text) ?? [];
  return key === undefined ? undefined : { key, value: value.trim() };
}

export function unquote(value: string): string {
  if (value.length > 1 && value.startsWith('"') && value.endsWith('"'))
    return value.slice(1, -1).replace(/\\(["\\])/g, '$1');
  return value.length > 1 && value.startsWith("'") && value.endsWith("'")
    ? value.slice(1, -1).replaceAll("''", "'")
    : value;
}

function splitComment(content: string): Pick<Item, 'text' | 'comment'> {
  const value = fieldOf({ text: content })?.value ?? '';
  const isWhole = /^["#]/.test(value) || (value.startsWith("'") && value.endsWith("'"));
  let isQuoted = false;
  for (let at = 0; !isWhole && at < content.length; at++) {
    const character = content[at];
    if (character === '\\' && isQuoted) at++;
    else if (character === '"') isQuoted = !isQuoted;
    else if (character === '#' && !isQuoted && /\s/.test(content[at - 1] ?? ''))
      return { text: content.slice(0, at).trimEnd(), comment: content.slice(at) };
  }
  return { text: content, comment: undefined };
}

/** A tab counts up to the next multiple of eight, which keeps the order of levels however tabs and spaces are mixed. */
function widthOf(line: string): number {
  return [...indentOf(line)].reduce(
    (width, character) => (character === '\t' ? width + 8 - (width % 8) : width + 1),
    0,
  );
}

function indentOf(line: string): string {
  return line.slice(0, line.length - line.trimStart().length);
}

function blockAfter(lines: string[], index: number, width: number): string[] {
  const isBlank = (line = ''): boolean => line.trim() === '';
  let end = index + 1;
  while (end < lines.length && (isBlank(lines[end]) || widthOf(lines[end] as string) > width))
    end++;
  while (end > index + 1 && isBlank(lines[end - 1])) end--;
  const block = lines.slice(index + 1, end);
  const indent = indentOf(block.find((line) => !isBlank(line)) ?? '');
  return block.map((line) =>
    line.startsWith(indent)
      ? line.slice(indent.length)
      : ' '.repeat(Math.max(0, widthOf(line) - widthOf(indent))) + line.trimStart(),
  );
}
