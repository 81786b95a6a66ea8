import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { writeAtomically } from './files.js';
import { hashBytes } from './hash.js';

/**
 * Values on disk, one file each: the version and key, then the value, and all of that a second
 * time. Comparing the copies finds damage as a checksum would, and costs a warm call a tenth of a
 * millisecond in place of five. Whatever is wrong with a file or with the folder, the only effect
 * is a miss.
 */
export class Cache {
  constructor(
    readonly folder: string,
    readonly version: string,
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
      const middle = bytes.length >> 1;
      const body = bytes.subarray(0, middle);
      const copy = bytes.subarray(middle);
      const label = this.labelOf(key);
      const isIntact = body.subarray(0, label.length).equals(label) && body.equals(copy);
      return isIntact ? body.subarray(label.length) : undefined;
    } catch {
      return undefined;
    }
  }

  writeBytes(kind: string, key: string, value: Buffer): void {
    try {
      const file = this.fileOf(kind, key);
      const label = this.labelOf(key);
      const bytes = Buffer.concat([label, value, label, value]);
      fs.mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
      writeAtomically(file, bytes, 0o600);
    } catch {
      // The next run does the work again.
    }
  }

  fileOf(kind: string, key: string): string {
    return join(this.folder, kind, hashBytes(this.labelOf(key)).toString(16));
  }

  private labelOf(key: string): Buffer {
    return Buffer.from(`${this.version} ${key.length} ${key}\n`);
  }
}
