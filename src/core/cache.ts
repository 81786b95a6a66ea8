import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { writeAtomically } from './files.js';

/**
 * Values on disk, one file each: the version and key, then the value, and all of that a second time. Comparing the copies
 * finds damage as a checksum would, and costs a warm call a tenth of a millisecond in place of five. Whatever is wrong
 * with a file or with the folder, the only effect is a miss.
 */
export class Cache {
  constructor(
    readonly folder: string,
    private readonly version: string,
  ) {}

  read<Value>(kind: string, key: string): Value | undefined {
    const bytes = this.readBytes(kind, key);
    return bytes && JSON.parse(bytes.toString());
  }

  write(kind: string, key: string, value: unknown): void {
    this.writeBytes(kind, key, Buffer.from(JSON.stringify(value)));
  }

  readBytes(kind: string, key: string): Buffer | undefined {
    try {
      const bytes = fs.readFileSync(this.fileOf(kind, key));
      const [body, copy] = [
        bytes.subarray(0, bytes.length >> 1),
        bytes.subarray(bytes.length >> 1),
      ];
      const label = this.labelOf(key);
      const intact = body.subarray(0, label.length).equals(label) && body.equals(copy);
      return intact ? body.subarray(label.length) : undefined;
    } catch {
      return undefined;
    }
  }

  writeBytes(kind: string, key: string, value: Buffer): void {
    try {
      const file = this.fileOf(kind, key);
      const bytes = Buffer.concat([this.labelOf(key), value, this.labelOf(key), value]);
      fs.mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
      writeAtomically(file, bytes, 0o600);
    } catch {
      // The next run does the work again.
    }
  }

  fileOf(kind: string, key: string): string {
    return join(this.folder, kind, hashOf(this.labelOf(key)).toString(16));
  }

  private labelOf(key: string): Buffer {
    return Buffer.from(`${this.version} ${key.length} ${key}\n`);
  }
}

/** A multiply-and-rotate hash, a word at a time. Loading `node:crypto` would cost a warm call more than all its reads. */
function hashOf(bytes: Uint8Array): number {
  const aligned = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes);
  const words = new Int32Array(aligned.buffer, aligned.byteOffset, aligned.length >> 2);
  let hash = bytes
    .subarray(words.length * 4)
    .reduce((sum, byte) => (sum << 8) ^ byte, bytes.length);
  for (let at = 0, end = words.length; at < end; at++) {
    hash = Math.imul(((hash << 13) | (hash >>> 19)) ^ (words[at] as number), 0x1e3779b1);
  }
  return hash >>> 0;
}
