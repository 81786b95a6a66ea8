import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { withController } from '#core/signals';
import type { Call } from '#kernel/context/context';
import {
  Cleanup,
  cleanupSlot,
  describeError,
  logRun,
  reporterFor,
  runTask,
} from '../jobs/index.js';
import { journalRun, runIdOf } from '../journal/index.js';
import {
  isOwnerAlive,
  leaseMs,
  renewalMs,
  retryWrite,
  type Schedules,
  storeOf,
  thisProcess,
} from '../store/index.js';
import {
  type Agenda,
  type Holder,
  iso,
  type Job,
  type OpenSlot,
  type Outcome,
  type Slot,
} from './agenda.js';
import { update } from './records.js';

export interface Claim {
  job: Job;
  slot: OpenSlot & { holder: Holder };
}

/** Claims slots for this process, and runs them. */
export class Runner {
  readonly schedules: Schedules;
  readonly report: (error: unknown) => void;
  /** Slots and retries that are due after this time are left for others. */
  horizon = Infinity;
  /** Hears of each line that this process adds to the history. */
  onEnded: ((line: Slot) => void) | undefined;
  /** The tokens of the attempts that this process is running. */
  private readonly tokens = new Set<string>();
  private readonly work = new Set<Promise<unknown>>();

  constructor(private readonly ctx: Call) {
    this.schedules = storeOf(ctx).schedules;
    this.report = reporterFor(ctx);
  }

  /** Does what is due for one schedule. It resolves once the runs have started. */
  attend(name: string): Promise<void> {
    if (this.horizon === -Infinity || this.ctx.isAborted) return Promise.resolve();
    const claimDue = (agenda: Agenda): Claim[] => {
      const now = Math.min(Date.now(), this.horizon);
      this.reap(agenda);
      agenda.advance(now);
      const due = agenda.startable().filter(({ notBefore }) => notBefore <= now);
      return due.map((slot) => this.claim(agenda, slot));
    };
    const start = (claims: Claim[] = []): void => {
      for (const claim of claims) {
        // The end of one slot may let the next one start.
        const running = this.run(claim).then(() => this.attend(name));
        this.track(running).catch(this.report);
      }
    };
    return this.track(this.change(name, claimDue).then(start));
  }

  /** Resolves when nothing is under way. */
  async finish(): Promise<void> {
    while (this.work.size > 0) await Promise.allSettled(this.work);
  }

  /** Ends the attempts of processes that have died, or have fallen silent. */
  reap(agenda: Agenda): void {
    for (const slot of [...agenda.plan.open]) {
      const { holder } = slot;
      if (!holder || this.tokens.has(holder.token)) continue;
      const hasExpired = Date.now() >= holder.seen + leaseMs;
      if (hasExpired || !isOwnerAlive(holder)) {
        agenda.end(slot, { status: 'interrupted' }, holder.seen);
      }
    }
  }

  /** The claim counts only once the agenda has been stored. */
  claim({ plan }: Agenda, slot: OpenSlot): Claim {
    const holder = {
      token: crypto.randomUUID(),
      owner: thisProcess,
      started: Date.now(),
      seen: Date.now(),
    };
    return { job: plan.job, slot: Object.assign(slot, { holder }) };
  }

  /** Runs a slot that has been claimed, and records how it went. */
  async run(claim: Claim): Promise<Outcome & { result?: unknown }> {
    const { job, slot } = claim;
    const { token, started } = slot.holder;
    this.tokens.add(token);
    const cleanup = new Cleanup();
    const { result, ...outcome } = await this.attempt(claim, cleanup);
    logRun(this.ctx, `${job.name} (${iso(slot.slot)})`, started, outcome.error);
    const ended = Date.now();
    const end = (agenda: Agenda): void => {
      const held = agenda.held(token);
      if (held) agenda.end(held, outcome, ended);
    };
    try {
      // If the store stays away for too long, the run is later found to be interrupted.
      const options = { signal: this.ctx.signal, report: this.report };
      await retryWrite(() => this.change(job.name, end), options);
    } finally {
      this.tokens.delete(token);
    }
    if (outcome.status !== 'interrupted') await cleanup.run(this.report);
    return { ...outcome, result };
  }

  private async attempt(
    { job, slot }: Claim,
    cleanup: Cleanup,
  ): Promise<Outcome & { result?: unknown }> {
    const { ctx } = this;
    let run: string | undefined;
    let timer: NodeJS.Timeout | undefined;
    const prepare = (call: Call): void => {
      call.nonlocals.schedule = { name: job.name, slot: iso(slot.slot) };
      cleanupSlot.set(call, cleanup);
      journalRun(call);
      run = runIdOf(call);
    };
    try {
      const result = await withController([ctx.signal], (controller) => {
        const renew = (): Promise<void> => this.renew(job.name, slot.holder.token, controller);
        timer = setInterval(() => renew().catch(this.report), renewalMs);
        return runTask(job.task, ctx, { signal: controller.signal, prepare });
      });
      return { status: 'run', run, result };
    } catch (error) {
      return { status: this.statusOf(error), run, error: describeError(error, ctx) };
    } finally {
      clearInterval(timer);
    }
  }

  private statusOf(error: unknown): Outcome['status'] {
    if (this.ctx.isAborted) return 'interrupted';
    return own(error, 'code') === 'CANCELLED' ? 'cancelled' : 'failed';
  }

  /** Renews the lease on a slot, or cancels its run if the lease has been lost. */
  private async renew(name: string, token: string, controller: AbortController): Promise<void> {
    const isHeld = await this.change(name, (agenda) => {
      const holder = agenda.held(token)?.holder;
      if (!holder) return false;
      holder.seen = Date.now();
      return true;
    });
    if (isHeld) return;
    const message = 'This process was silent for too long, and has lost the slot';
    controller.abort(new SkillError('CANCELLED', message));
  }

  private async change<Result>(
    name: string,
    change: (agenda: Agenda) => Result,
  ): Promise<Result | undefined> {
    const done = await update(this.schedules, name, (agenda) => ({
      result: change(agenda),
      ended: agenda.ended,
    }));
    for (const line of done?.ended ?? []) this.onEnded?.(line);
    return done?.result;
  }

  private track<Value>(work: Promise<Value>): Promise<Value> {
    const tracked = work.finally(() => this.work.delete(tracked));
    this.work.add(tracked);
    return tracked;
  }
}
