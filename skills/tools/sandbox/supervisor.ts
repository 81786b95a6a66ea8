import { SkillError } from 'agent-apps';
import { type Data, own, toJson } from '#core/data';
import { formatDuration } from '#core/duration';
import { abortError, messageOf } from '#core/errors';
import { MiB } from '#core/limits';
import { longestDelay, onAbort } from '#core/signals';
import type { FromWorker, Outcome, ToWorker } from './protocol.js';

type Worker = import('node:worker_threads').Worker;

export interface Job {
  /** The body of an async function that returns a skill function. */
  code: string;
  args: Data;
  /** What the code sees as `ctx.inputs`. */
  inputs?: Data;
  /** It gets no clock and no randomness, and can keep nothing between runs. */
  repeatable?: boolean;
  /** Answers `ctx.manager.invoke`. Without it, the code can call nothing. */
  invoke?: (ref: unknown, args: unknown) => Promise<unknown>;
}

export type Ending = Omit<Outcome, 'error'>;

export interface Limits {
  memoryBytes: number;
  ms: number;
}

/** Each pending call holds memory in the host, which the sandbox's own cap does not cover. */
const mostPendingCalls = 1000;

/**
 * The host's side of one run. The clock runs only while the code computes, not while it waits for a
 * skill.
 */
export class Supervisor {
  /** The run came to an end by itself, so the worker can take another. */
  isWorkerSound = false;
  private readonly failures = new Map<string, SkillError>();
  private calls = 0;
  private answers = 0;
  private spent = 0;
  private clock: { timer: NodeJS.Timeout; since: number } | undefined;
  private over = false;
  private finish!: (outcome: Outcome) => void;
  private fail!: (error: unknown) => void;

  constructor(
    private readonly worker: Worker,
    private readonly job: Job,
    private readonly limits: Limits,
  ) {}

  async run(signal: AbortSignal): Promise<Ending> {
    const ended = new Promise<Outcome>((resolve, reject) => {
      [this.finish, this.fail] = [resolve, reject];
    });
    const hear = (message: FromWorker): void => this.hear(message);
    const crash = (error: Error): void =>
      this.finish({
        error: { message: error.message, outOfMemory: /memory/.test(error.message), fatal: true },
      });
    const stopListening = onAbort(signal, () => this.fail(abortError(signal)));
    this.worker.on('message', hear).on('error', crash);
    try {
      const { code, args, inputs, repeatable = false } = this.job;
      this.send({ type: 'run', code, repeatable, input: toJson({ args, inputs }) });
      const { error, ...ending } = await ended;
      this.isWorkerSound = !error?.fatal && !error?.outOfMemory;
      if (error) throw this.failureOf(error);
      return ending;
    } finally {
      this.over = true;
      this.stopClock();
      stopListening();
      this.worker.off('message', hear).off('error', crash);
    }
  }

  private hear(message: FromWorker): void {
    if (message.type === 'done') this.finish(JSON.parse(message.json));
    else if (message.type === 'call') this.serve(message.id, message.json);
    else if (message.answered === this.answers) {
      this.stopClock();
      if (this.calls === this.answers)
        this.finish({
          error: { message: 'it waits for a promise that nothing will settle', fatal: true },
        });
    }
  }

  private async serve(id: number, json: string): Promise<void> {
    if (++this.calls - this.answers > mostPendingCalls) {
      return this.fail(
        new SkillError(
          'LIMIT',
          `Sandboxed code went past the limit of ${mostPendingCalls} calls at once`,
        ),
      );
    }
    let answer: string;
    try {
      const { ref, args } = JSON.parse(json);
      if (!this.job.invoke) throw new SkillError('DENIED', 'This code cannot call skills');
      answer = toJson({ value: await this.job.invoke(ref, args) });
    } catch (error) {
      if (error instanceof SkillError) this.failures.set(error.message, error);
      answer = toJson({ error: { message: messageOf(error), code: own(error, 'code') } });
    }
    this.answers++;
    if (!this.over) this.send({ type: 'answer', id, json: answer });
  }

  private send(message: ToWorker): void {
    const late = (): void => {
      const limit = formatDuration(this.limits.ms);
      this.fail(
        new SkillError('LIMIT', `Sandboxed code computed for longer than the limit of ${limit}`, {
          hint: 'The setting is sandbox.time.',
        }),
      );
    };
    this.clock ??= {
      timer: setTimeout(late, Math.min(this.limits.ms - this.spent, longestDelay)),
      since: performance.now(),
    };
    this.worker.postMessage(message);
  }

  private stopClock(): void {
    if (!this.clock) return;
    clearTimeout(this.clock.timer);
    this.spent += performance.now() - this.clock.since;
    this.clock = undefined;
  }

  /** A skill's failure that the code let through keeps its code. The code cannot make one up. */
  private failureOf({ message, outOfMemory }: NonNullable<Outcome['error']>): SkillError {
    if (!outOfMemory) return this.failures.get(message) ?? new SkillError('FAILED', message);
    const limit = this.limits.memoryBytes / MiB;
    return new SkillError('LIMIT', `Sandboxed code went past the memory limit of ${limit} MiB`, {
      hint: 'The setting is sandbox.memory.',
    });
  }
}
