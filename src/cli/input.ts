import fs from 'node:fs';
import { codeOf } from '../core/errors.js';
import { MiB } from '../core/limits.js';
import { decodeText } from '../core/text.js';
import { waitBriefly } from '../log/output.js';

/** All of standard input, as text however it was saved. */
export function readInput(): string {
  const chunks: Buffer[] = [];
  const buffer = Buffer.allocUnsafe(MiB);
  for (let size = readSome(buffer); size > 0; size = readSome(buffer))
    chunks.push(Buffer.from(buffer.subarray(0, size)));
  return decodeText(Buffer.concat(chunks));
}

function readSome(buffer: Buffer): number {
  for (;;) {
    try {
      return fs.readSync(0, buffer);
    } catch (error) {
      if (codeOf(error) === 'EOF') return 0;
      if (codeOf(error) !== 'EAGAIN') throw error;
      waitBriefly();
    }
  }
}
