import fs from 'node:fs';
import { codeOf } from '../core/errors.js';
import { statOf } from '../core/files.js';

/** Standard output or standard error. */
export type Descriptor = 1 | 2;

const terminals = new Map<Descriptor, boolean>();

export function isTerminal(fd: Descriptor): boolean {
  if (!terminals.has(fd))
    terminals.set(fd, mayBeTerminal(fd) && process.getBuiltinModule('node:tty').isatty(fd));
  return terminals.get(fd) === true;
}

/** Spares a pipe, a file and `/dev/null` the loading of `node:tty`. */
function mayBeTerminal(fd: Descriptor): boolean {
  // After a plain `fstat` of a pipe, Node's `require` stops resolving links, which breaks a pnpm install.
  const stats = fs.fstatSync(fd, { bigint: true });
  return stats.isCharacterDevice() && Number(stats.rdev) !== statOf('/dev/null')?.rdev;
}

const styles = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const;

export function paint(fd: Descriptor, style: keyof typeof styles, text: string): string {
  const coloured = isTerminal(fd) && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return coloured ? `\x1b[${styles[style]}m${text}\x1b[0m` : text;
}

/** Text from files and models, made unable to move the cursor or recolour the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu, (char) =>
    char === '\r' ? '' : '\ufffd',
  );
}

let statusShown = false;

/** Shows a line of progress on the terminal, which the next write of any kind removes. */
export function showStatus(text: string): void {
  write(2, text);
  statusShown = text !== '';
}

/** Writes all of a text before it returns, so that the process can exit right after. A closed pipe is no error. */
export function write(fd: Descriptor, text: string): void {
  if (statusShown) process.stderr.write('\r\x1b[K');
  statusShown = false;
  if (isTerminal(fd)) process[fd === 1 ? 'stdout' : 'stderr'].write(text);
  else writeBytes(fd, Buffer.from(text));
}

function writeBytes(fd: Descriptor, bytes: Buffer): void {
  for (let written = 0; written < bytes.length; ) {
    try {
      written += fs.writeSync(fd, bytes, written);
    } catch (error) {
      if (codeOf(error) === 'EPIPE' || codeOf(error) === 'ECONNRESET') return;
      if (codeOf(error) !== 'EAGAIN') throw error;
      waitBriefly();
    }
  }
}

/** Blocks for a millisecond, for a pipe that is not ready. */
export function waitBriefly(): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
}
