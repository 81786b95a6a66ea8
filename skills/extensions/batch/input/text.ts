// From a stream of bytes in any encoding to a stream of text.
import { isAscii } from 'node:buffer';
import { SkillError } from 'agent-apps';
import { type Detection, detect, isBinary, markedEncoding } from '#core/detect';
import { KiB, MiB } from '#core/limits';
import { decodeWithDoubt, lineAt } from '#core/text';
import { badInput } from '../row.js';

export const maxRowLength: number = 32 * MiB;
const sampleLength = 64 * KiB;
/** How long a slow pipe is given to bring more of the sample. */
const patienceMs = 300;
/** No character of several bytes has a byte below this, so text can be cut after one. */
const lowestTrailByte = 0x30;
const workbookStarts = ['PK\x03\x04', '\xd0\xcf\x11\xe0'];

export interface TextOptions {
  /** What messages call the input. */
  name: string;
  encoding?: string;
  warn(message: string): void;
}

export async function* decode(
  chunks: AsyncIterable<Buffer>,
  options: TextOptions,
): AsyncGenerator<string> {
  let decoder: Decoder | undefined;
  let start = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (decoder) {
      yield decoder.push(chunk);
      continue;
    }
    start = Buffer.concat([start, chunk]);
    // A byte-order mark may arrive in pieces.
    if (start.length < 4) continue;
    decoder = new Decoder(start, options);
    yield decoder.push(start);
  }
  if (!decoder) {
    decoder = new Decoder(start, options);
    yield decoder.push(start);
  }
  yield decoder.end();
}

/** The encoding is decided at the first passage that is not ASCII, however late that comes. */
class Decoder {
  private readonly utf16: InstanceType<typeof TextDecoder> | undefined;
  private detection: Detection | undefined;
  /** The bytes since the last place at which the text could be cut. */
  private rest: Buffer[] = [];
  private restLength = 0;
  private line = 1;
  private hasWarned = false;

  constructor(
    start: Buffer,
    private readonly options: TextOptions,
  ) {
    const encoding = markedEncoding(start) ?? options.encoding?.toLowerCase();
    if (encoding?.startsWith('utf-16')) this.utf16 = new TextDecoder(encoding);
    else assertText(start, options.name);
    if (encoding) this.detection = { encoding, rivals: [], isStated: true };
  }

  push(chunk: Buffer): string {
    if (this.utf16) return this.utf16.decode(chunk, { stream: true });
    const end = chunk.findLastIndex((byte) => byte < lowestTrailByte) + 1;
    if (end === 0) {
      this.rest.push(chunk);
      this.restLength += chunk.length;
      if (this.restLength > maxRowLength) throw lineTooLong();
      return '';
    }
    const bytes = Buffer.concat([...this.rest, chunk.subarray(0, end)]);
    this.rest = [chunk.subarray(end)];
    this.restLength = chunk.length - end;
    return this.textOf(bytes);
  }

  end(): string {
    return this.utf16 ? this.utf16.decode() : this.textOf(Buffer.concat(this.rest));
  }

  private textOf(bytes: Buffer): string {
    const text = isAscii(bytes) ? bytes.toString('latin1') : this.guess(bytes);
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) this.line++;
    return text;
  }

  private guess(bytes: Buffer): string {
    this.detection ??= detect(bytes);
    const { text, doubt } = decodeWithDoubt(bytes, this.detection);
    if (doubt && !this.hasWarned) {
      this.hasWarned = true;
      const line = this.line + lineAt(text, text.search(/\P{ASCII}/u)) - 1;
      const advice = 'Give --encoding, or save it as UTF-8.';
      this.options.warn(`${this.options.name}, from line ${line}: ${doubt}. ${advice}`);
    }
    return text;
  }
}

function lineTooLong(): SkillError {
  return new SkillError(
    'LIMIT',
    `A line of the input is past the limit of ${maxRowLength / MiB} MiB`,
  );
}

function assertText(start: Buffer, name: string): void {
  if (workbookStarts.includes(start.toString('latin1', 0, 4))) {
    const message = `${name} is a workbook or an archive, such as .xlsx, and not text`;
    throw badInput(message, 'Save the sheet as CSV, and give that file.');
  }
  if (isBinary(start)) {
    throw badInput(`${name} is not text`, 'To give the skill the file itself, add --format files.');
  }
}

/** A stream of text whose start can be looked at before it is read. */
export class Text implements AsyncIterable<string> {
  sample = '';
  /** Whether the sample is all that there is. */
  isWhole = false;
  private pending: Promise<IteratorResult<string>> | undefined;

  constructor(private readonly pieces: AsyncIterator<string>) {}

  /** Reads a full sample, or with a slow pipe, until `isEnough` holds and nothing more comes. */
  async fillSample(isEnough: (sample: string) => boolean): Promise<void> {
    while (!this.isWhole && this.sample.length < sampleLength) {
      this.pending ??= this.pieces.next();
      const piece = await (isEnough(this.sample) ? ifSoon(this.pending) : this.pending);
      if (!piece) return;
      this.pending = undefined;
      if (piece.done) this.isWhole = true;
      else this.sample += piece.value;
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<string> {
    yield this.sample;
    let piece = await (this.pending ?? this.pieces.next());
    for (; !piece.done; piece = await this.pieces.next()) yield piece.value;
  }
}

function ifSoon<Value>(promise: Promise<Value>): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), patienceMs);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Whole lines, without their ends, as many at a time as have come. */
export async function* linesOf(text: AsyncIterable<string>): AsyncGenerator<string[]> {
  let rest = '';
  let endedInReturn = false;
  for await (const piece of text) {
    if (piece === '') continue;
    const fresh: string = endedInReturn ? piece.replace(/^\n/, '') : piece;
    endedInReturn = piece.endsWith('\r');
    const lines = fresh.split(/\r\n|\n|\r/);
    lines[0] = rest + lines[0];
    rest = lines.pop() as string;
    if (rest.length > maxRowLength) throw lineTooLong();
    yield lines;
  }
  yield [rest];
}
