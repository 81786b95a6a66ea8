// Bytes to standard output and standard error, for when those are not a terminal.
import fs from 'node:fs';
import { codeOf } from '../core/errors.js';
import { MiB } from '../core/limits.js';

/** Standard output or standard error. */
export type Descriptor = 1 | 2;

/** The command, which decides what a failed write means. A library has none, and ignores them. */
export interface OutputOwner {
  /** Whether the process must go on working while its reader is not reading. */
  isUnattended(): boolean;
  onWriteFailed(fd: Descriptor, error: unknown): void;
  /** Hears that standard error works again, and how many writes were dropped meanwhile. */
  onLogResumed(dropped: number): void;
}

const maxQueuedBytes = MiB;
const retryMs = 50;

let owner: OutputOwner | undefined;

export function setOutputOwner(newOwner: OutputOwner): void {
  owner = newOwner;
}

/** One descriptor. No write to it throws. */
class Outlet {
  /** What an unattended process has written, and its reader has not yet made room for. */
  private queue: Buffer[] = [];
  private queuedBytes = 0;
  private dropped = 0;
  private retry: NodeJS.Timeout | undefined;

  constructor(private readonly fd: Descriptor) {}

  get isDrained(): boolean {
    return this.queue.length === 0;
  }

  write(bytes: Buffer): void {
    if (this.queuedBytes > maxQueuedBytes) {
      this.dropped++;
      return;
    }
    this.queue.push(bytes);
    this.queuedBytes += bytes.length;
    if (!this.retry) this.drain();
  }

  private drain(): void {
    this.retry = undefined;
    const mayWait = !owner?.isUnattended();
    if (!mayWait) makeNonBlocking(this.fd);
    try {
      while (!this.isDrained) {
        if (this.writeSome()) continue;
        if (!mayWait) break;
        waitBriefly();
      }
    } catch (error) {
      this.giveUp(error);
      return;
    }
    if (this.isDrained) this.reportDropped();
    else this.retry = setTimeout(() => this.drain(), retryMs).unref();
  }

  /** Gives false if the reader has no room. */
  private writeSome(): boolean {
    const bytes = this.queue[0] as Buffer;
    let written: number;
    try {
      written = fs.writeSync(this.fd, bytes);
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') return false;
      throw error;
    }
    this.queuedBytes -= written;
    if (written < bytes.length) this.queue[0] = bytes.subarray(written);
    else this.queue.shift();
    return true;
  }

  private giveUp(error: unknown): void {
    this.dropped += this.queue.length;
    this.queue = [];
    this.queuedBytes = 0;
    owner?.onWriteFailed(this.fd, error);
  }

  private reportDropped(): void {
    const { dropped } = this;
    this.dropped = 0;
    if (dropped > 0 && this.fd === 2) owner?.onLogResumed(dropped);
  }
}

const outlets = { 1: new Outlet(1), 2: new Outlet(2) };

/**
 * Writes all of the bytes before it returns, so that the process can exit right after. An
 * unattended process does not wait for its reader: it queues up to 1 MiB, and drops the rest.
 */
export function writeBytes(fd: Descriptor, bytes: Buffer): void {
  if (bytes.length > 0) outlets[fd].write(bytes);
}

/** Gives a slow reader up to `ms` to take what is queued. */
export async function drainOutput(ms: number): Promise<void> {
  const deadline = Date.now() + ms;
  while (!(outlets[1].isDrained && outlets[2].isDrained) && Date.now() < deadline) {
    await new Promise((resolve) => setTimeout(resolve, retryMs));
  }
}

/** Whether a write failed because nobody reads any longer. */
export function isBrokenPipe(error: unknown): boolean {
  return codeOf(error) === 'EPIPE' || codeOf(error) === 'ECONNRESET';
}

/** Whether standard output has lost its reader too, given that standard error has. */
export function isOutputBrokenToo(): boolean {
  const output = fs.fstatSync(1, { bigint: true });
  const log = fs.fstatSync(2, { bigint: true });
  if (output.dev === log.dev && output.ino === log.ino) return true;
  try {
    // A socket whose other end is closed refuses even an empty write.
    fs.writeSync(1, Buffer.alloc(0));
    return false;
  } catch (error) {
    return isBrokenPipe(error);
  }
}

/**
 * Node has no public way to do this. It is needed before every write, since starting a program that
 * shares the descriptor, as esbuild does, makes it blocking again.
 */
function makeNonBlocking(fd: Descriptor): void {
  const stream = fd === 1 ? process.stdout : process.stderr;
  Reflect.get(stream, '_handle')?.setBlocking?.(false);
}

/** Blocks for a millisecond, for a pipe that is not ready. */
export function waitBriefly(): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
}
