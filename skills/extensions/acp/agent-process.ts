import { spawn } from 'node:child_process';
import { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { ndJsonStream, type Stream } from '@agentclientprotocol/sdk';
import { type Call, codeOf, KiB, messageOf, own, SkillError, textsOf } from '#kernel';
import { BoundedOutput } from '../../tools/bounded-output.js';
import { ProcessGroup } from '../../tools/process.js';
import type { ProviderArgs } from '../agent/index.js';

/** The agents that `model.id` can name. */
const known = { gemini: ['gemini', '--acp'], kiro: ['kiro-cli', 'acp'] };
const authenticationRequired = -32_000;

/** A coding agent, running as a child with all that it starts. */
export class AgentProcess {
  readonly stream: Stream;
  /** Rejects when the process ends or cannot start. */
  readonly failure: Promise<never>;
  private readonly group: ProcessGroup;
  private readonly stderr = new BoundedOutput(2 * KiB);
  private readonly name: string;

  constructor(model: ProviderArgs['model'], { cwd, env }: Call) {
    const [command, ...args] =
      typeof model.command === 'string' ? [model.command, ...textsOf(model.args)] : textsOf(own(known, model.id ?? ''));
    if (!command) {
      const hint = `Set model.id to ${Object.keys(known).join(' or ')}, or set model.command and model.args.`;
      throw new SkillError('MODEL', 'The provider acp has not been told which coding agent to run', { hint });
    }
    this.name = command;
    const child = spawn(command, args, { cwd, env, detached: process.platform !== 'win32' });
    this.group = new ProcessGroup(child);
    child.stderr.on('data', (chunk: Buffer) => this.stderr.add(chunk));
    child.stdin.on('error', () => {});
    this.stream = ndJsonStream(Writable.toWeb(child.stdin), Readable.toWeb(child.stdout) as ReadableStream<Uint8Array>);
    this.failure = new Promise((_, reject) => {
      child.once('error', (error) => reject(this.cannotStart(error)));
      child.once('close', (code, signal) => reject(this.error(`exited with ${code ?? signal} before it had answered`)));
    });
    this.failure.catch(() => {});
  }

  /** A lost connection is better explained by how the process ended, which is known a moment later. */
  async explain(thrown: unknown): Promise<SkillError> {
    if (own(thrown, 'code') === authenticationRequired)
      return this.error(`is not logged in: ${messageOf(thrown)}`, `Run ${this.name} by itself once, and log in.`);
    return Promise.race([this.failure.catch((error) => error), sleep(200, this.error(`failed: ${messageOf(thrown)}`))]);
  }

  end(): void {
    this.group.end();
  }

  private cannotStart(error: Error): SkillError {
    const why = codeOf(error) === 'ENOENT' ? 'it is not installed, or not on the PATH' : error.message;
    return this.error(`could not be started: ${why}`, 'Check model.command. Its arguments go in model.args.', true);
  }

  private error(what: string, hint = this.stderr.text().trim() || undefined, transient = false): SkillError {
    return new SkillError('MODEL', `The coding agent ${this.name} ${what}`, {
      hint,
      details: { provider: 'acp', transient },
    });
  }
}
