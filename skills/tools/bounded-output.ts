import { isUtf8 } from 'node:buffer';
import { decodeText } from '#core/text';

/**
 * A stream of any length, held in bounded memory: its start and its end, which is where the errors
 * are.
 */
export class BoundedOutput {
  private readonly head: Buffer[] = [];
  private tail: Buffer = Buffer.alloc(0);
  private totalBytes = 0;

  constructor(private readonly maxBytes: number) {}

  get isCut(): boolean {
    return this.totalBytes > this.maxBytes;
  }

  add(chunk: Buffer): void {
    const tailBytes = Math.floor(this.maxBytes / 2);
    const roomInHead = Math.max(0, this.maxBytes - tailBytes - this.totalBytes);
    if (roomInHead > 0) this.head.push(chunk.subarray(0, roomInHead));
    if (chunk.length > roomInHead) {
      this.tail = Buffer.concat([this.tail, chunk.subarray(roomInHead)]).subarray(-tailBytes);
    }
    this.totalBytes += chunk.length;
  }

  text(): string {
    const head = Buffer.concat(this.head);
    if (!this.isCut) return decodeText(Buffer.concat([head, this.tail]));
    const note = `\n[… ${this.totalBytes - this.maxBytes} bytes cut …]\n`;
    return decodeText(wholeCharacters(head)) + note + decodeText(wholeCharacters(this.tail));
  }
}

/**
 * Drops the halves of UTF-8 characters at the ends, which would have the whole taken for another
 * encoding.
 */
export function wholeCharacters(bytes: Buffer): Buffer {
  let start = 0;
  while (start < 3 && isContinuationByte(bytes[start])) start++;
  const candidates = [0, 1, 2, 3].map((drop) => bytes.subarray(start, bytes.length - drop));
  return candidates.find((candidate) => isUtf8(candidate)) ?? bytes;
}

function isContinuationByte(byte = 0): boolean {
  return (byte & 0xc0) === 0x80;
}
