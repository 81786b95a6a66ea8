import type { Interface } from 'node:readline';
import type { Readable } from 'node:stream';
import { untilAborted } from '#core/signals';

/** The lines of a stream, on demand. Between demands the stream keeps no process alive. */
export class LineReader {
  private readonly reader: Interface;
  private readonly lines: string[] = [];
  private ended = false;
  private wake: (() => void) | undefined;

  constructor(private readonly input: Readable & { ref?(): void; unref?(): void }) {
    const { createInterface } = process.getBuiltinModule('node:readline');
    this.reader = createInterface({ input, terminal: false, crlfDelay: Infinity });
    const end = (): void => {
      this.ended = true;
      this.wake?.();
    };
    this.reader.on('close', end).on('error', end);
    this.reader.on('line', (line) => {
      this.lines.push(line);
      this.wake?.();
    });
  }

  /** `undefined` at the end of the stream. */
  async next(signal: AbortSignal): Promise<string | undefined> {
    if (this.lines.length > 0 || this.ended) return this.lines.shift();
    const arrival = new Promise<void>((resolve) => {
      this.wake = resolve;
    });
    this.input.resume().ref?.();
    try {
      await untilAborted(arrival, signal);
      return this.lines.shift();
    } finally {
      this.input.pause().unref?.();
    }
  }

  close(): void {
    this.reader.close();
    this.input.destroy();
  }
}
