// Synchronous reads and writes of lines, so that a batch can put its files in order as it exits.
import fs from 'node:fs';
import { KiB } from '#core/limits';

/** What is made from larger blocks would outlive the young heap, and memory would grow. */
const blockBytes = 8 * KiB;
const newline = 0x0a;

export function readPieces(file: string): AsyncIterable<string> {
  return fs.createReadStream(file, { encoding: 'utf8', highWaterMark: blockBytes });
}

export function writeAll(fd: number, text: string): void {
  fs.appendFileSync(fd, text);
}

/** Gathers small writes into large ones, and holds none beyond this turn of the event loop. */
export class BufferedWriter {
  private text = '';
  private isScheduled = false;
  /** The failure of a write that nobody was waiting for. */
  private failure: unknown;

  constructor(private readonly send: (text: string) => void) {}

  write(text: string): void {
    this.text += text;
    if (this.text.length >= blockBytes || this.failure) this.flush();
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => this.flushUnattended());
  }

  flush(): void {
    const { text, failure } = this;
    this.text = '';
    if (failure) throw failure;
    if (text !== '') this.send(text);
  }

  private flushUnattended(): void {
    this.isScheduled = false;
    try {
      this.flush();
    } catch (error) {
      this.failure = error;
    }
  }
}

/** Reads lines by their offsets, which is quickest when those rise. */
export class LineReader {
  private buffer = Buffer.allocUnsafe(blockBytes);
  private block = this.buffer.subarray(0, 0);
  private blockStart = 0;
  /** The offset after the line that was last read. */
  end = 0;

  constructor(private readonly fd: number) {}

  /** A last line with no end is torn, and counts as none. */
  lineAt(offset: number): string | undefined {
    const start = offset - this.blockStart;
    const stop = start < 0 ? -1 : this.block.indexOf(newline, start);
    if (stop < 0) return this.load(offset) ? this.lineAt(offset) : undefined;
    this.end = this.blockStart + stop + 1;
    return this.block.toString('utf8', start, stop);
  }

  *lines(from = 0): Generator<[line: string, offset: number]> {
    this.end = from;
    for (let offset = from; ; offset = this.end) {
      const line = this.lineAt(offset);
      if (line === undefined) return;
      yield [line, offset];
    }
  }

  /** Gives false if no whole line starts there. */
  private load(offset: number): boolean {
    for (;;) {
      const length = fs.readSync(this.fd, this.buffer, 0, this.buffer.length, offset);
      this.block = this.buffer.subarray(0, length);
      this.blockStart = offset;
      if (this.block.includes(newline)) return true;
      if (length < this.buffer.length) return false;
      this.buffer = Buffer.allocUnsafe(length * 2);
    }
  }
}
