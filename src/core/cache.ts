import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { writeAtomically } from './files.js';

const checksumLength = 8;

/**
 * JSON values on disk, one file each: a checksum, then `[version, key, value]`. Whatever is wrong with a file or with
 * the folder, the only effect is a miss.
 */
export class Cache {
  constructor(
    readonly folder: string,
    private readonly version: string,
  ) {}

  read<Value>(kind: string, key: string): Value | undefined {
    try {
      const bytes = fs.readFileSync(this.fileOf(kind, key));
      const body = bytes.subarray(checksumLength);
      if (bytes.toString('latin1', 0, checksumLength) !== checksum(body)) return undefined;
      const [version, storedKey, value] = JSON.parse(body.toString());
      return version === this.version && storedKey === key ? value : undefined;
    } catch {
      return undefined;
    }
  }

  write(kind: string, key: string, value: unknown): void {
    try {
      const file = this.fileOf(kind, key);
      const body = Buffer.from(JSON.stringify([this.version, key, value]));
      fs.mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
      writeAtomically(file, Buffer.concat([Buffer.from(checksum(body)), body]), 0o600);
    } catch {
      // The next run does the work again.
    }
  }

  fileOf(kind: string, key: string): string {
    return join(this.folder, kind, checksum(Buffer.from(this.version + key)));
  }
}

/** A multiply-and-shift hash, a word at a time. Loading `node:crypto` would cost a warm call more than all its reads. */
function checksum(bytes: Buffer): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const whole = bytes.length - (bytes.length % 4);
  let hash = bytes.length;
  for (let at = 0; at < bytes.length; at += at < whole ? 4 : 1) {
    hash = Math.imul(hash ^ (at < whole ? view.getInt32(at) : view.getUint8(at)), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return (hash >>> 0).toString(16).padStart(checksumLength, '0');
}
