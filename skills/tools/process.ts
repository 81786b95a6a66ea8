import { constants } from 'node:os';
import { SkillError } from 'agent-apps';
import { abortError, messageOf } from '#core/errors';
import { onAbort } from '#core/signals';
import { BoundedOutput } from './bounded-output.js';
import { Child, type ChildOptions } from './children/child.js';

export interface ProcessOptions extends ChildOptions {
  signal: AbortSignal;
  input?: string;
  /** How much of each stream to keep. */
  maxBytes: number;
  /** End the process once it has written more than that. */
  stopWhenFull?: boolean;
  /** End the process after this many milliseconds, and report what it had written. */
  timeout?: number;
  /** Takes the bytes of standard output as they come. The result then has none of it. */
  onOutput?: (chunk: Buffer) => void;
}

export interface ProcessResult {
  stdout: string;
  stderr: string;
  exitCode: number;
  cut: boolean;
  timedOut: boolean;
}

/** Runs a program. When the call ends, for whatever reason, so does all that it has started. */
export async function runProcess(
  command: string,
  args: string[],
  options: ProcessOptions,
): Promise<ProcessResult> {
  const { signal, input = '', maxBytes, timeout, onOutput } = options;
  if (signal.aborted) throw abortError(signal);
  const notStarted = (cause: unknown): never => {
    const message = `${command} could not be started: ${messageOf(cause)}`;
    throw new SkillError('FAILED', message, { cause });
  };
  const child = await Child.start(command, args, options).catch(notStarted);
  const stdout = new BoundedOutput(maxBytes);
  const stderr = new BoundedOutput(maxBytes);
  let outputBytes = 0;
  let timedOut = false;
  const onTimeout = (): void => {
    timedOut = true;
    child.end();
  };
  const timer = timeout === undefined ? undefined : setTimeout(onTimeout, timeout);
  const stopListening = onAbort(signal, () => child.end());
  child.stdout.on('data', (chunk: Buffer) => {
    outputBytes += chunk.length;
    if (!onOutput) stdout.add(chunk);
    else if (outputBytes <= maxBytes) onOutput(chunk);
    if (options.stopWhenFull && outputBytes > maxBytes) child.end();
  });
  child.stderr.on('data', (chunk: Buffer) => stderr.add(chunk));
  child.stdin.end(input);
  try {
    const exit = await child.closed.catch(notStarted);
    if (signal.aborted) throw abortError(signal);
    const exitCode = exit.code ?? exitCodeFor(exit.signal);
    const cut = outputBytes > maxBytes;
    return { stdout: stdout.text(), stderr: stderr.text(), exitCode, cut, timedOut };
  } finally {
    clearTimeout(timer);
    stopListening();
  }
}

/** The code that a shell reports for a process that a signal has ended. */
function exitCodeFor(signal: NodeJS.Signals | null): number {
  return 128 + (signal ? constants.signals[signal] : 0);
}
