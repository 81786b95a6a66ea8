// Standard input, as the command reads it.
import fs from 'node:fs';
import { abortError } from '../core/errors.js';
import { limits, MiB } from '../core/limits.js';
import { onAbort } from '../core/signals.js';
import { SkillError } from '../core/skill-error.js';

/** How long input may be silent before the command remarks on it, or goes on without it. */
export const patienceMs = 3000;

/** Where standard input comes from, unless that is a terminal, `/dev/null` or an empty file. */
export interface InputSource {
  /** A socket is what Node's `spawn` gives a child, whether or not it has anything to write. */
  kind: 'pipe' | 'socket' | 'file';
  /** It is the same for all commands that share this input. */
  id: string;
}

export interface Input {
  bytes: Buffer;
  /** False if the command stopped waiting. The bytes are then still there for another reader. */
  isComplete: boolean;
}

export function inputSource(): InputSource | undefined {
  // After a plain `fstat` of a pipe, Node's `require` stops resolving links.
  const stats = fs.fstatSync(0, { bigint: true });
  const id = `${stats.dev} ${stats.ino}`;
  if (stats.isFIFO()) return { kind: 'pipe', id };
  if (stats.isSocket()) return { kind: 'socket', id };
  return stats.isFile() && stats.size > 0 ? { kind: 'file', id } : undefined;
}

/**
 * Reads to the end, as a stream so that Ctrl-C is heard meanwhile. After `patienceMs` of silence,
 * `shouldGiveUp` is told how many bytes have come, and decides whether to go on waiting.
 */
export function readInput(
  signal: AbortSignal,
  shouldGiveUp: (length: number) => boolean = () => false,
): Promise<Input> {
  const { stdin } = process;
  const chunks: Buffer[] = [];
  let length = 0;
  return new Promise((resolve, reject) => {
    const silence = setTimeout(() => {
      if (shouldGiveUp(length)) finish({ isComplete: false });
    }, patienceMs);
    stdin.on('data', onData).on('end', onEnd).on('error', fail);
    const stopListening = onAbort(signal, () => queueMicrotask(() => fail(abortError(signal))));

    function onData(chunk: Buffer): void {
      chunks.push(chunk);
      length += chunk.length;
      silence.refresh();
      if (length <= limits.inputBytes) return;
      if (inputSource()?.kind === 'socket') process.once('exit', holdInputOpen);
      fail(inputTooLarge());
    }

    function onEnd(): void {
      finish({ isComplete: true });
    }

    function finish({ isComplete }: { isComplete: boolean }): void {
      stop();
      const bytes = Buffer.concat(chunks.splice(0));
      if (!isComplete) stdin.unshift(bytes);
      resolve({ bytes, isComplete });
    }

    function fail(error: Error): void {
      stop();
      reject(error);
    }

    function stop(): void {
      clearTimeout(silence);
      stopListening();
      stdin.off('data', onData).off('end', onEnd).pause().unref?.();
    }
  });
}

/** Has `process.stdin` give these bytes again, for the gateway and for code that reads it. */
export function replayInput(bytes: Buffer): void {
  const { Readable } = process.getBuiltinModule('node:stream');
  const value = Readable.from([bytes], { objectMode: false });
  Object.defineProperty(process, 'stdin', { value, configurable: true, enumerable: true });
}

/**
 * A Node program whose write fails before it has heard of our exit crashes with EPIPE, and never
 * shows our error. So the input stays open for half a second more, and it hears of the exit first.
 */
function holdInputOpen(): void {
  const { spawn } = process.getBuiltinModule('node:child_process');
  spawn('sleep', ['0.5'], { stdio: ['inherit', 'ignore', 'ignore'] });
}

function inputTooLarge(): SkillError {
  const message = `Standard input is past the limit of ${limits.inputBytes / MiB} MiB`;
  return new SkillError('LIMIT', message, {
    hint: 'Save it to a file, and give the skill its path.',
    details: { limit: 'standard-input' },
  });
}
