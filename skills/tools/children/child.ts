import { type ChildProcessWithoutNullStreams, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import spawn from 'cross-spawn';
import { codeOf, messageOf } from '#core/errors';
import { statOf } from '#core/files';
import type { Env } from '#core/home';
import { hasProcessGroups, treeKillCommand, withLastSpellings } from './platform.js';
import { otherGroupsInSession } from './session.js';
import { expectChild, unwatch, watch } from './watchdog.js';

export interface ChildOptions {
  cwd: string;
  env: Env;
  /**
   * The program may ask for a password, as `ssh` does. Where there is a terminal, it then stays in
   * our process group to reach that, and what it starts is left for it to end.
   */
  mayPrompt?: boolean;
  /** How many two-way pipes it gets after its standard streams, from descriptor 3 on. */
  extraPipes?: number;
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

/** How long a process has between being asked to stop and being killed. */
const defaultGraceMs = 300;
/** How long the output of a process that has ended may take to arrive. */
const drainMs = 100;

/**
 * A program and all that it starts. Every child of the runtime is one of these, so that none
 * outlives it, and none shares its standard streams.
 */
export class Child {
  private static readonly live = new Set<Child>();
  readonly stdin: Writable;
  readonly stdout: Readable;
  readonly stderr: Readable;
  readonly extraPipes: Socket[];
  /** Resolves once the program has ended and its output has arrived. */
  readonly closed: Promise<Exit>;
  /** What a signal is sent to: the pid, with a minus if it stands for a group. */
  private readonly target: number;
  private readonly startTime = performance.now();
  private hasExited = false;
  private killTimer: NodeJS.Timeout | undefined;

  /** Rejects with an error whose message is only the reason, for the caller to put in context. */
  static async start(command: string, args: string[], options: ChildOptions): Promise<Child> {
    const { platform } = process;
    const { cwd, extraPipes = 0 } = options;
    const stdio = new Array<'pipe'>(3 + extraPipes).fill('pipe');
    const sharesTerminal = options.mayPrompt === true && hasTerminal();
    const detached = hasProcessGroups(platform) && !sharesTerminal;
    try {
      const env = withLastSpellings({ ...options.env, ...expectChild() }, platform);
      const spawned = spawn(command, args, { cwd, env, stdio, detached, windowsHide: true });
      const { pid } = spawned;
      if (pid) return new Child(spawned as ChildProcessWithoutNullStreams, detached ? -pid : pid);
      throw await new Promise((resolve) => spawned.once('error', resolve));
    } catch (cause) {
      watch(undefined);
      throw new StartError(cause, cwd);
    }
  }

  private constructor(
    private readonly spawned: ChildProcessWithoutNullStreams,
    target: number,
  ) {
    watch(target);
    this.target = target;
    this.stdin = spawned.stdin;
    this.stdout = spawned.stdout;
    this.stderr = spawned.stderr;
    this.extraPipes = spawned.stdio.slice(3) as Socket[];
    for (const pipe of this.extraPipes) pipe.on('error', () => {});
    if (Child.live.size === 0) process.once('exit', Child.killAll);
    Child.live.add(this);
    // A program need not read its input.
    this.stdin.on('error', () => {});
    spawned.once('exit', () => this.noteExit());
    this.closed = new Promise<Exit>((resolve, reject) => {
      spawned.once('close', (code, signal) => resolve({ code, signal }));
      // On Windows, a missing program shows only when the `cmd.exe` that looked for it has ended.
      spawned.on('error', (cause) => {
        this.noteExit();
        reject(new StartError(cause));
      });
    }).finally(() => this.kill());
  }

  private static killAll(): void {
    for (const child of Child.live) child.kill();
  }

  /** Asks the program and all that it has started to stop, and kills them if they do not. */
  end(graceMs: number = defaultGraceMs): void {
    if (this.killTimer || !Child.live.has(this)) return;
    this.send('SIGTERM');
    this.killTimer = setTimeout(() => this.kill(), graceMs);
  }

  /** Whether this process waits for the program before it exits, as it does at first. */
  keepProcessAlive(isAlive: boolean): void {
    for (const handle of [this.spawned, ...(this.spawned.stdio.slice() as Socket[])]) {
      if (isAlive) handle.ref();
      else handle.unref();
    }
  }

  private noteExit(): void {
    this.hasExited = true;
    if (this.target > 0) unwatch(this.target);
    // What it left in the background would hold the pipes open for ever.
    setTimeout(() => this.end(), drainMs).unref();
  }

  /** Kills the program and all that it has started, at once. */
  kill(): void {
    if (!Child.live.delete(this)) return;
    if (Child.live.size === 0) process.off('exit', Child.killAll);
    clearTimeout(this.killTimer);
    this.send('SIGKILL');
    unwatch(this.target);
    // A process that has left the session may still hold the pipes.
    for (const pipe of [this.stdout, this.stderr, ...this.extraPipes]) {
      setTimeout(() => pipe.destroy(), drainMs).unref();
    }
  }

  private send(signal: NodeJS.Signals): void {
    const { target } = this;
    if (target < 0) {
      sendSignal(target, signal);
      const ageMs = performance.now() - this.startTime;
      for (const group of otherGroupsInSession(-target, ageMs)) sendSignal(-group, signal);
      return;
    }
    // A group keeps its number while it has members. A single pid may be another's by now.
    if (this.hasExited) return;
    if (hasProcessGroups(process.platform)) sendSignal(target, signal);
    else killTree(target);
  }
}

/** Why a program could not be started. */
export class StartError extends Error {
  readonly isProgramMissing: boolean;

  constructor(cause: unknown, cwd?: string) {
    super(messageOf(cause), { cause });
    // The system gives the same code for a missing folder as for a missing program.
    const isFolderMissing = cwd !== undefined && !statOf(cwd)?.isDirectory();
    this.isProgramMissing = codeOf(cause) === 'ENOENT' && !isFolderMissing;
    if (isFolderMissing) this.message = `there is no folder ${cwd} to run it in`;
    if (this.isProgramMissing) this.message = 'it is not installed, or not on the PATH';
  }
}

function sendSignal(target: number, signal: NodeJS.Signals): void {
  try {
    process.kill(target, signal);
  } catch {
    // It has already gone.
  }
}

/** This waits for `taskkill`, since it also runs while the process exits. */
function killTree(pid: number): void {
  const [program, ...args] = treeKillCommand(pid, process.env);
  const { error } = spawnSync(program, args, { stdio: 'ignore', windowsHide: true });
  if (error) sendSignal(pid, 'SIGKILL');
}

function hasTerminal(): boolean {
  try {
    fs.closeSync(fs.openSync('/dev/tty', fs.constants.O_RDONLY | fs.constants.O_NONBLOCK));
    return true;
  } catch {
    return false;
  }
}
