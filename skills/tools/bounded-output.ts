import { isUtf8 } from 'node:buffer';
import { decodeText } from '#core/text';

/**
 * A stream of any length, held in bounded memory: its start and its end, which is where the errors
 * are.
 */
export class BoundedOutput {
  private readonly head: Buffer[] = [];
  private tail: Buffer = Buffer.alloc(0);
  private total = 0;

  constructor(private readonly mostBytes: number) {}

  get isCut(): boolean {
    return this.total > this.mostBytes;
  }

  add(chunk: Buffer): void {
    const half = Math.floor(this.mostBytes / 2);
    const room = Math.max(0, this.mostBytes - half - this.total);
    if (room > 0) this.head.push(chunk.subarray(0, room));
    if (chunk.length > room)
      this.tail = Buffer.concat([this.tail, chunk.subarray(room)]).subarray(-half);
    this.total += chunk.length;
  }

  text(): string {
    const head = Buffer.concat(this.head);
    if (!this.isCut) return decodeText(Buffer.concat([head, this.tail]));
    const note = `\n[… ${this.total - this.mostBytes} bytes cut …]\n`;
    return decodeText(wholeCharacters(head)) + note + decodeText(wholeCharacters(this.tail));
  }
}

/**
 * Drops the halves of UTF-8 characters at the ends, which would have the whole taken for another
 * encoding.
 */
export function wholeCharacters(bytes: Buffer): Buffer {
  let start = 0;
  while (start < 3 && ((bytes[start] ?? 0) & 0xc0) === 0x80) start++;
  const candidates = [0, 1, 2, 3].map((drop) => bytes.subarray(start, bytes.length - drop));
  return candidates.find((candidate) => isUtf8(candidate)) ?? bytes;
}
