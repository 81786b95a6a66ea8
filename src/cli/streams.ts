// What skills write to the process's own streams, with `console.log` or `process.stdout.write`.
import type { Writable } from 'node:stream';
import {
  type Descriptor,
  type OutputOwner,
  setOutputOwner,
  writeBytes,
} from '../log/descriptors.js';
import { isTerminal, write } from '../log/output.js';

/** The console's other methods write through these. */
const consoleMethods = [
  'log',
  'info',
  'debug',
  'warn',
  'error',
  'dir',
  'group',
  'groupCollapsed',
  'groupEnd',
] as const;

let isInputOpen = false;

/** Whether anything has asked for `process.stdin`. */
export function wasInputOpened(): boolean {
  return isInputOpen;
}

/** Has every write to the standard streams, whoever makes it, fail or wait as `owner` decides. */
export function takeOverStreams(owner: OutputOwner, mask: (text: string) => string): void {
  setOutputOwner(owner);
  whenOpened('stdin', () => {
    isInputOpen = true;
  });
  whenOpened('stdout', () => redirect(process.stdout, 1, owner));
  whenOpened('stderr', () => redirect(process.stderr, 2, owner));
  sendConsoleToStandardError(mask);
}

/** Opening a stream loads much of Node, so that is left to whoever first needs it. */
function whenOpened(name: 'stdin' | 'stdout' | 'stderr', listener: () => void): void {
  const original = Object.getOwnPropertyDescriptor(process, name) as PropertyDescriptor;
  Object.defineProperty(process, name, {
    ...original,
    get() {
      Object.defineProperty(process, name, original);
      listener();
      return process[name];
    },
  });
}

function redirect(stream: NodeJS.WriteStream, fd: Descriptor, owner: OutputOwner): void {
  stream.on('error', (error) => owner.onWriteFailed(fd, error));
  if (stream.isTTY) return;
  const writeNatively: Writable['_write'] = stream._write.bind(stream);
  stream._writev = undefined;
  stream._write = (chunk: Buffer | string, encoding, done) => {
    // A server's standard output may carry a protocol, of which no message may be dropped.
    if (fd === 1 && owner.isUnattended()) return writeNatively(chunk, encoding, done);
    writeBytes(fd, typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
    done();
  };
}

/** Standard output carries the result alone, and the console is a log like any other. */
function sendConsoleToStandardError(mask: (text: string) => string): void {
  let log: Console | undefined;
  const open = (): Console => {
    const stdout = { write: (text: string) => write(2, mask(text)) } as unknown as Writable;
    const colorMode = isTerminal(2) && process.stderr.hasColors();
    return new console.Console({ stdout, colorMode, ignoreErrors: false });
  };
  for (const method of consoleMethods) {
    console[method] = (...parts: unknown[]) => {
      log ??= open();
      Reflect.apply(log[method], log, parts);
    };
  }
}
