import { type ChildProcess, spawn } from 'node:child_process';
import { constants } from 'node:os';
import { SkillError } from 'agent-apps';
import { abortError, codeOf, messageOf } from '#core/errors';
import type { Env } from '#core/home';
import { onAbort } from '#core/signals';
import { BoundedOutput } from './bounded-output.js';

export interface ProcessOptions {
  cwd: string;
  env: Env;
  signal: AbortSignal;
  input?: string;
  /** How much of each stream to keep. */
  maxBytes: number;
  /** End the process once it has written more than that. */
  stopWhenFull?: boolean;
  /** End the process after this many milliseconds, and report what it had written. */
  timeout?: number;
}

export interface ProcessResult {
  stdout: string;
  stderr: string;
  exitCode: number;
  cut: boolean;
  timedOut: boolean;
}

/** How long a process has between being asked to stop and being killed. */
const graceMs = 300;
/** How long the output of a process that has ended may take to arrive. */
const drainMs = 100;

/**
 * Runs a program in a process group of its own. When the call ends, for whatever reason, so does
 * the whole group.
 */
export async function runProcess(
  command: string,
  args: string[],
  options: ProcessOptions,
): Promise<ProcessResult> {
  const { cwd, env, signal, input = '', maxBytes, timeout } = options;
  if (signal.aborted) throw abortError(signal);
  const child = spawn(command, args, { cwd, env, detached: process.platform !== 'win32' });
  const group = new ProcessGroup(child);
  const stdout = new BoundedOutput(maxBytes);
  const stderr = new BoundedOutput(maxBytes);
  let timedOut = false;
  const onTimeout = (): void => {
    timedOut = true;
    group.end();
  };
  const timer = timeout === undefined ? undefined : setTimeout(onTimeout, timeout);
  const stopListening = onAbort(signal, () => group.end());
  child.stdout.on('data', (chunk: Buffer) => {
    stdout.add(chunk);
    if (options.stopWhenFull && stdout.isCut) group.end();
  });
  child.stderr.on('data', (chunk: Buffer) => stderr.add(chunk));
  // A program need not read its input.
  child.stdin.on('error', () => {}).end(input);
  try {
    const exitCode = await exitOf(child, command, group);
    if (signal.aborted) throw abortError(signal);
    return { stdout: stdout.text(), stderr: stderr.text(), exitCode, cut: stdout.isCut, timedOut };
  } finally {
    clearTimeout(timer);
    stopListening();
    group.kill();
  }
}

function exitOf(child: ChildProcess, command: string, group: ProcessGroup): Promise<number> {
  return new Promise((resolve, reject) => {
    child.once('error', (cause) => reject(notStarted(command, cause)));
    // What it left in the background would hold the pipes open for ever.
    child.once('exit', () => setTimeout(() => group.end(), drainMs).unref());
    child.once('close', (code, signal) => resolve(code ?? exitCodeFor(signal)));
  });
}

function notStarted(command: string, cause: Error): SkillError {
  const isMissing = codeOf(cause) === 'ENOENT';
  const reason = isMissing ? 'it is not installed, or not on the PATH' : messageOf(cause);
  return new SkillError('FAILED', `${command} could not be started: ${reason}`, { cause });
}

/** The code that a shell reports for a process that a signal has ended. */
function exitCodeFor(signal: NodeJS.Signals | null): number {
  return 128 + (signal ? constants.signals[signal] : 0);
}

/** A child and all that it has started. */
export class ProcessGroup {
  private static readonly live = new Set<ProcessGroup>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly child: ChildProcess) {
    if (ProcessGroup.live.size === 0) process.once('exit', ProcessGroup.killAll);
    ProcessGroup.live.add(this);
  }

  private static killAll(): void {
    for (const group of ProcessGroup.live) group.kill();
  }

  /** Asks the group to stop, and kills it if it does not. */
  end(): void {
    if (this.timer || !ProcessGroup.live.has(this)) return;
    this.send('SIGTERM');
    this.timer = setTimeout(() => this.kill(), graceMs);
  }

  kill(): void {
    if (!ProcessGroup.live.delete(this)) return;
    if (ProcessGroup.live.size === 0) process.off('exit', ProcessGroup.killAll);
    clearTimeout(this.timer);
    this.send('SIGKILL');
    // A process that has left the group may still hold the pipes.
    for (const pipe of [this.child.stdout, this.child.stderr]) {
      setTimeout(() => pipe?.destroy(), drainMs).unref();
    }
  }

  private send(signal: NodeJS.Signals): void {
    try {
      if (this.child.pid && process.platform !== 'win32') process.kill(-this.child.pid, signal);
      else this.child.kill(signal);
    } catch {
      // It has already gone.
    }
  }
}
