// Rows from JSON, JSON Lines and plain lines.
import { coerce, losesDigits } from '#core/coerce';
import { type Data, isMap } from '#core/data';
import { messageOf } from '#core/errors';
import { shorten } from '#core/text';
import { badInput, type Row, type Rows } from '../row.js';
import type { Signature } from './signature.js';
import { linesOf, maxRowLength } from './text.js';

export function jsonLinesRows(text: AsyncIterable<string>, signature: Signature): Rows {
  return lineRows(text, (line, place) => jsonRow(line.trim(), place, signature));
}

export function plainRows(text: AsyncIterable<string>, signature: Signature): Rows {
  const name = signature.soleParam;
  if (!name) throw badInput(`Each line is one value, and ${noSoleParam(signature)}`);
  const param = signature.params.property(name);
  return lineRows(text, (line, place) => ({ place, args: { [name]: coerce(line, param) } }));
}

async function* lineRows(
  text: AsyncIterable<string>,
  rowOf: (line: string, place: string) => Row,
): AsyncGenerator<Row[]> {
  let number = 0;
  for await (const lines of linesOf(text)) {
    const rows: Row[] = [];
    for (const line of lines) {
      number++;
      if (line.trim() !== '') rows.push(rowOf(line, `line ${number}`));
    }
    yield rows;
  }
}

/** The items of a list, or values that follow one another, as `jq` prints them. */
export async function* jsonRows(
  text: AsyncIterable<string>,
  signature: Signature,
  name: string,
): AsyncGenerator<Row[]> {
  const splitter = new JsonSplitter();
  let number = 0;
  const rowOf = (item: string): Row => jsonRow(item, `item ${++number}`, signature);
  for await (const piece of text) {
    yield splitter.push(piece).map(rowOf);
    if (splitter.item.length > maxRowLength) break;
  }
  if (!splitter.isBetweenValues) {
    throw badInput(`${name}, item ${number + 1}: a bracket or a quote is never closed`);
  }
  yield splitter.push('\n').map(rowOf);
}

/** Finds where each item ends, so that a long list is never in memory. It checks no syntax. */
class JsonSplitter {
  item = '';
  private depth = 0;
  private isInList = false;
  private isInString = false;
  private isEscaped = false;

  get isBetweenValues(): boolean {
    return !this.isInList && !this.isInString && this.depth === 0;
  }

  push(piece: string): string[] {
    const items: string[] = [];
    let start = 0;
    for (let index = 0; index < piece.length; index++) {
      if (!this.endsItem(piece[index] as string)) continue;
      const item = (this.item + piece.slice(start, index)).trim();
      if (item !== '') items.push(item);
      this.item = '';
      start = index + 1;
    }
    this.item += piece.slice(start);
    return items;
  }

  private endsItem(char: string): boolean {
    if (this.isInString) {
      this.isInString = this.isEscaped || char !== '"';
      this.isEscaped = !this.isEscaped && char === '\\';
      return false;
    }
    if (this.depth === 0 && char === (this.isInList ? ']' : '[')) {
      this.isInList = !this.isInList;
      return true;
    }
    if (char === '"') this.isInString = true;
    else if (char === '{' || char === '[') this.depth++;
    else if (char === '}' || char === ']') this.depth = Math.max(0, this.depth - 1);
    else if (this.depth === 0) return this.isInList ? char === ',' : char <= ' ';
    return false;
  }
}

function jsonRow(json: string, place: string, signature: Signature): Row {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch (error) {
    return { place, args: {}, fault: `it is not JSON: ${shorten(messageOf(error), 200)}` };
  }
  if (losesDigits(json)) {
    return { place, args: {}, fault: 'a number has too many digits to keep. Put it in quotes' };
  }
  if (isMap(value)) return { place, args: converted(value, signature) };
  const name = signature.soleParam;
  if (name) return { place, args: { [name]: value } };
  return { place, args: {}, fault: `it is not an object, and ${noSoleParam(signature)}` };
}

/** JSON that was made from a table often has its numbers as text. */
function converted(args: Data, { nonTexts }: Signature): Data {
  for (const [name, param] of nonTexts) {
    const value = args[name];
    if (typeof value === 'string') args[name] = coerce(value, param);
  }
  return args;
}

function noSoleParam({ entry }: Signature): string {
  return `${entry.name} has no one param to take it`;
}
