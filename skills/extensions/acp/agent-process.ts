import { spawn } from 'node:child_process';
import { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { ndJsonStream, type Stream } from '@agentclientprotocol/sdk';
import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { codeOf, messageOf } from '#core/errors';
import { KiB } from '#core/limits';
import { BoundedOutput } from '../../tools/bounded-output.js';
import { ProcessGroup } from '../../tools/process.js';
import type { Launch } from './launch.js';

const authenticationRequired = -32_000;
/** How long after a lost connection the process may take to end, in milliseconds. */
const exitDelay = 200;

/** A coding agent, running as a child with all that it starts. */
export class AgentProcess {
  readonly stream: Stream;
  /** Rejects when the process ends or cannot start. */
  readonly failure: Promise<never>;
  private readonly group: ProcessGroup;
  private readonly stderr = new BoundedOutput(2 * KiB);

  constructor(
    private readonly launch: Launch,
    cwd: string,
  ) {
    const { command, args, env } = launch;
    const child = spawn(command, args, { cwd, env, detached: process.platform !== 'win32' });
    this.group = new ProcessGroup(child);
    child.stderr.on('data', (chunk: Buffer) => this.stderr.add(chunk));
    // A broken pipe means that the process has ended, and `failure` reports that.
    child.stdin.on('error', () => {});

    const output = Readable.toWeb(child.stdout) as ReadableStream<Uint8Array>;
    this.stream = ndJsonStream(Writable.toWeb(child.stdin), output);
    this.failure = new Promise((_, reject) => {
      child.once('error', (error) => reject(this.cannotStart(error)));
      child.once('close', (code, signal) => {
        reject(this.error(`exited with ${code ?? signal} before it had answered`));
      });
    });
    // The process also ends after a good answer, when nobody waits for `failure` any more.
    this.failure.catch(() => {});
  }

  /**
   * A lost connection is better explained by how the process ended, which is known a moment later.
   */
  async explain(thrown: unknown): Promise<SkillError> {
    if (own(thrown, 'code') === authenticationRequired) {
      const program = this.launch.preset?.loginProgram ?? this.launch.command;
      const hint = `Run ${program} by itself once, and log in.`;
      return this.error(`is not logged in: ${messageOf(thrown)}`, { hint });
    }
    const exit = this.failure.catch((error: SkillError) => error);
    return Promise.race([exit, sleep(exitDelay, this.error(`failed: ${messageOf(thrown)}`))]);
  }

  end(): void {
    this.group.end();
  }

  private cannotStart(error: Error): SkillError {
    const isMissing = codeOf(error) === 'ENOENT';
    const reason = isMissing ? 'it is not installed, or not on the PATH' : error.message;
    const hint = this.installationHint();
    return this.error(`could not be started: ${reason}`, { hint, transient: true });
  }

  private installationHint(): string {
    const { preset, isCustom } = this.launch;
    if (isCustom) return 'Check model.command. Its arguments go in model.args.';
    if (preset?.npmPackage) return `Install it with: npm install -g ${preset.npmPackage}`;
    return 'Install it, or give its path in model.command and its arguments in model.args.';
  }

  private error(what: string, options: { hint?: string; transient?: boolean } = {}): SkillError {
    const lastWords = this.stderr.text().trim() || undefined;
    return new SkillError('MODEL', `The coding agent ${this.launch.command} ${what}`, {
      hint: options.hint ?? lastWords,
      details: { provider: 'acp', transient: options.transient ?? false },
    });
  }
}
