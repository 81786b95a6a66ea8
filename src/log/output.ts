import fs from 'node:fs';
import { statOf } from '../core/files.js';
import { type Descriptor, writeBytes } from './descriptors.js';

const terminals = new Map<Descriptor, boolean>();

export function isTerminal(fd: Descriptor): boolean {
  if (!terminals.has(fd)) {
    terminals.set(fd, mayBeTerminal(fd) && process.getBuiltinModule('node:tty').isatty(fd));
  }
  return terminals.get(fd) === true;
}

/** Spares a pipe, a file and `/dev/null` the loading of `node:tty`. */
function mayBeTerminal(fd: Descriptor): boolean {
  // After a plain `fstat` of a pipe, Node's `require` stops resolving links, which breaks a pnpm
  // install.
  const stats = fs.fstatSync(fd, { bigint: true });
  return stats.isCharacterDevice() && Number(stats.rdev) !== statOf('/dev/null')?.rdev;
}

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

/** Text in a style, if it is going to a terminal that wants colours. */
export function paint(fd: Descriptor, style: Style, text: string): string {
  const isColoured = isTerminal(fd) && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  if (!isColoured) return text;
  // Left to itself, Node would judge by standard output, whichever stream the text is for.
  return process.getBuiltinModule('node:util').styleText(style, text, { validateStream: false });
}

const eraseLine = '\r\x1b[K';
let statusShown = false;

/** Shows a line of progress on the terminal, which the next write of any kind removes. */
export function showStatus(text: string): void {
  write(2, text);
  statusShown = text !== '';
}

/** Writes to a standard stream. It never throws: the command decides what a failure means. */
export function write(fd: Descriptor, text: string): void {
  if (statusShown) process.stderr.write(eraseLine);
  statusShown = false;
  if (isTerminal(fd)) {
    const stream = fd === 1 ? process.stdout : process.stderr;
    stream.write(text);
  } else {
    writeBytes(fd, Buffer.from(text));
  }
}
