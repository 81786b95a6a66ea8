import type { Worker } from 'node:worker_threads';
import { SkillError } from 'agent-apps';
import { type Data, own, toJson } from '#core/data';
import { formatDuration } from '#core/duration';
import { abortError, messageOf } from '#core/errors';
import { MiB } from '#core/limits';
import { longestDelay, onAbort } from '#core/signals';
import type { FromWorker, Outcome, ToWorker } from './protocol.js';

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
const maxPendingCalls = 1000;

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
  private spentMs = 0;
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
      this.finish = resolve;
      this.fail = reject;
    });
    const onMessage = (message: FromWorker): void => this.onMessage(message);
    const onCrash = ({ message }: Error): void =>
      this.finish({ error: { message, outOfMemory: /memory/.test(message), fatal: true } });
    const stopListening = onAbort(signal, () => this.fail(abortError(signal)));
    this.worker.on('message', onMessage).on('error', onCrash);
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
      this.worker.off('message', onMessage).off('error', onCrash);
    }
  }

  private onMessage(message: FromWorker): void {
    if (message.type === 'done') this.finish(JSON.parse(message.json));
    else if (message.type === 'call') this.serve(message.id, message.json);
    else this.onIdle(message.answered);
  }

  private onIdle(answersSeen: number): void {
    // An answer that is still on its way will wake the code again.
    if (answersSeen !== this.answers) return;
    this.stopClock();
    if (this.calls !== this.answers) return;
    const message = 'it waits for a promise that nothing will settle';
    this.finish({ error: { message, fatal: true } });
  }

  private async serve(id: number, json: string): Promise<void> {
    this.calls++;
    if (this.calls - this.answers > maxPendingCalls) {
      const message = `Sandboxed code went past the limit of ${maxPendingCalls} calls at once`;
      this.fail(new SkillError('LIMIT', message));
      return;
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
    this.startClock();
    this.worker.postMessage(message);
  }

  private startClock(): void {
    if (this.clock) return;
    const remainingMs = Math.min(this.limits.ms - this.spentMs, longestDelay);
    const timer = setTimeout(() => this.fail(this.outOfTime()), remainingMs);
    this.clock = { timer, since: performance.now() };
  }

  private outOfTime(): SkillError {
    const limit = formatDuration(this.limits.ms);
    const message = `Sandboxed code computed for longer than the limit of ${limit}`;
    return new SkillError('LIMIT', message, { hint: 'The setting is sandbox.time.' });
  }

  private stopClock(): void {
    if (!this.clock) return;
    clearTimeout(this.clock.timer);
    this.spentMs += performance.now() - this.clock.since;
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
