import { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { ndJsonStream, type Stream } from '@agentclientprotocol/sdk';
import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { messageOf } from '#core/errors';
import { Child, type StartError } from '../../tools/children/child.js';
import { LastLines } from '../../tools/children/last-lines.js';
import type { Launch } from './launch.js';

const authenticationRequired = -32_000;
/** How long after a lost connection the process may take to end, in milliseconds. */
const exitDelay = 200;

/** A coding agent, running as a child with all that it starts. */
export class AgentProcess {
  readonly stream: Stream;
  /** Rejects when the process ends or cannot start. */
  readonly failure: Promise<never>;
  private readonly stderr = new LastLines();

  static async start(launch: Launch, cwd: string): Promise<AgentProcess> {
    const { command, args, env } = launch;
    const child = await Child.start(command, args, { cwd, env }).catch((error) => {
      throw cannotStart(launch, error);
    });
    return new AgentProcess(launch, child);
  }

  private constructor(
    private readonly launch: Launch,
    private readonly child: Child,
  ) {
    child.stderr.on('data', (chunk: Buffer) => this.stderr.add(chunk));
    const output = Readable.toWeb(child.stdout) as ReadableStream<Uint8Array>;
    this.stream = ndJsonStream(Writable.toWeb(child.stdin), output);
    this.failure = child.closed.then(
      ({ code, signal }) => {
        throw this.error(`exited with ${code ?? signal} before it had answered`);
      },
      (error) => {
        throw cannotStart(launch, error);
      },
    );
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
      return this.error(`is not logged in: ${messageOf(thrown)}`, hint);
    }
    const exit = this.failure.catch((error: SkillError) => error);
    return Promise.race([exit, sleep(exitDelay, this.error(`failed: ${messageOf(thrown)}`))]);
  }

  end(): void {
    this.child.end();
  }

  private error(what: string, hint?: string): SkillError {
    const lastWords = this.stderr.text() || undefined;
    return new SkillError('MODEL', `The coding agent ${this.launch.command} ${what}`, {
      hint: hint ?? lastWords,
      details: { provider: 'acp', transient: false },
    });
  }
}

function cannotStart(launch: Launch, error: StartError): SkillError {
  const message = `The coding agent ${launch.command} could not be started: ${error.message}`;
  return new SkillError('MODEL', message, {
    hint: installationHint(launch),
    details: { provider: 'acp', transient: true },
  });
}

function installationHint({ preset, isCustom }: Launch): string {
  if (isCustom) return 'Check model.command. Its arguments go in model.args.';
  if (preset?.npmPackage) return `Install it with: npm install -g ${preset.npmPackage}`;
  return 'Install it, or give its path in model.command and its arguments in model.args.';
}
