import type { Interface } from 'node:readline';
import type { Readable } from 'node:stream';
import { SkillError } from 'agent-apps';
import { MiB } from '#core/limits';
import { untilAborted } from '#core/signals';

const maxLineBytes = 128 * MiB;

/** The lines of a stream, on demand. Between demands the stream keeps no process alive. */
export class LineReader {
  private readonly reader: Interface;
  private readonly lines: string[] = [];
  private ended = false;
  /** What has been read since the last line ended. */
  private pendingBytes = 0;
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
      this.pendingBytes = 0;
      this.lines.push(line);
      this.wake?.();
    });
    input.on('data', (chunk) => {
      this.pendingBytes += chunk.length;
      if (this.pendingBytes > maxLineBytes) this.close();
    });
  }

  /** `undefined` at the end of the stream. */
  async next(signal: AbortSignal): Promise<string | undefined> {
    if (this.lines.length > 0 || this.ended) return this.take();
    const arrival = new Promise<void>((resolve) => {
      this.wake = resolve;
    });
    this.input.resume().ref?.();
    try {
      await untilAborted(arrival, signal);
      return this.take();
    } finally {
      this.input.pause().unref?.();
    }
  }

  close(): void {
    this.reader.close();
    this.input.destroy();
  }

  private take(): string | undefined {
    if (this.pendingBytes <= maxLineBytes) return this.lines.shift();
    throw new SkillError('LIMIT', `A line of input is over the limit of ${maxLineBytes / MiB} MiB`);
  }
}
