import type { Task } from '../jobs/index.js';
import { leaseMs } from '../store/index.js';
import { lastTime, nextTime, type Timing } from '../timing/index.js';

export interface Job {
  name: string;
  origin: 'declared' | 'stored';
  task: Task;
  timing: Timing;
  overlap: 'skip' | 'queue' | 'allow';
  missed: 'once' | 'skip' | 'all';
  retries: number;
}

/** A slot that has been claimed, and has not ended. */
export interface OpenSlot {
  slot: number;
  attempt: number;
  notBefore: number;
  /** `schedule-trigger` made it. */
  manual?: true;
  holder?: Holder;
}

export interface Holder {
  /** Tells this attempt from any other. */
  token: string;
  owner: string;
  started: number;
  seen: number;
}

/** A line of the history: one attempt at a slot, or why there was none. */
export interface Slot {
  name: string;
  slot: string;
  status:
    | 'waiting'
    | 'running'
    | 'run'
    | 'failed'
    | 'cancelled'
    | 'interrupted'
    | 'skipped'
    | 'missed';
  /** The line stands for every slot up to this one. */
  until?: string;
  attempt?: number;
  manual?: true;
  started?: string;
  duration?: number;
  /** Its id in the journal. */
  run?: string;
  error?: string;
}

export type Outcome = Pick<Slot, 'status' | 'run' | 'error'>;

/** All that is stored of a schedule. */
export interface Plan {
  job: Job;
  next: number | null;
  open: OpenSlot[];
  paused?: boolean;
  /** It has been removed, and is kept only until its runs have ended. */
  retired?: boolean;
  last?: Slot;
}

/** A slot that is claimed later than this has been missed. */
const graceMs = 5000;
const mostOpen = 100;
const longestBackoff = 300_000;

export const iso = (time: number): string => new Date(time).toISOString();

/** The rules of one schedule. It only changes data, which is then stored whole or not at all. */
export class Agenda {
  /** What the changes so far have added to the history. */
  readonly ended: Slot[] = [];

  constructor(readonly plan: Plan) {}

  /** When it next needs attention. */
  get wake(): number | null {
    const { open, next } = this.plan;
    const times = [
      ...(next !== null && this.takesSlots ? [next] : []),
      ...this.startable().map(({ notBefore }) => notBefore),
      ...open.flatMap(({ holder }) => (holder ? holder.seen + leaseMs : [])),
    ];
    return times.length > 0 ? Math.min(...times) : null;
  }

  /** Takes a new definition. With the same timing, it carries on where it was. */
  define(job: Job, now: number): void {
    const { plan } = this;
    const [was, is] = [plan.job.timing, job.timing].map((timing) =>
      JSON.stringify({ ...timing, from: 0 }),
    );
    // With another time and another call, it is another job that has come by the name.
    if (was !== is && JSON.stringify(plan.job.task) !== JSON.stringify(job.task))
      delete plan.paused;
    delete plan.retired;
    if (was === is && plan.next !== null) plan.job = { ...job, timing: plan.job.timing };
    else
      Object.assign(plan, {
        job,
        next: 'at' in job.timing ? job.timing.at : (nextTime(job.timing, now) ?? null),
      });
  }

  /** No slot starts any more. Those that are running are left to end. */
  retire(now: number): void {
    const { plan } = this;
    Object.assign(plan, {
      next: null,
      paused: false,
      retired: true,
      job: { ...plan.job, retries: 0 },
    });
    for (const slot of plan.open.filter(({ holder }) => !holder))
      this.end(slot, { status: 'skipped' }, now);
  }

  /** The slots that passed during the pause are not made up for, unless the job has only one. */
  resume(now: number): void {
    const { plan } = this;
    if (plan.paused && plan.next !== null && plan.next <= now)
      plan.next = nextTime(plan.job.timing, now) ?? plan.next;
    plan.paused = false;
  }

  /** Accounts for every slot that has come. */
  advance(now: number): void {
    const { plan } = this;
    const { timing, missed } = plan.job;
    if (plan.next === null || plan.next > now || !this.takesSlots) return;
    const latest = lastTime(timing, plan.next, now);
    const isLate = (slot: number): boolean => slot < latest || now - slot > graceMs;
    const isCatchingUp = missed === 'all' && isLate(plan.next);
    while (plan.next !== null && plan.next <= now && this.takesSlots) {
      const slot: number = plan.next;
      const isDropped = missed === 'skip' ? isLate(slot) : missed === 'once' && slot < latest;
      // A long absence takes one line, and not one for each second of it.
      const until =
        isDropped && slot < latest && this.ended.length >= mostOpen
          ? lastTime(timing, slot, latest - 1)
          : slot;
      if (isDropped)
        this.note({
          name: plan.job.name,
          slot: iso(slot),
          status: 'missed',
          ...(until > slot && { until: iso(until) }),
        });
      else this.admit({ slot, attempt: 1, notBefore: slot }, isCatchingUp);
      plan.next = nextTime(timing, until) ?? null;
    }
  }

  admit(slot: OpenSlot, mayQueue = false): void {
    const { job, open } = this.plan;
    if (job.overlap === 'skip' && open.length > 0 && !mayQueue)
      this.note({ ...this.lineOf(slot), status: 'skipped', attempt: undefined });
    else open.push(slot);
  }

  /** The slots that wait only for their time. */
  startable(): OpenSlot[] {
    const { job, open, paused } = this.plan;
    const waiting = open.filter(({ holder, manual }) => !holder && (!paused || manual));
    if (job.overlap === 'allow') return waiting;
    return open.some(({ holder }) => holder) ? [] : waiting.slice(0, 1);
  }

  held(token: string): OpenSlot | undefined {
    return this.plan.open.find(({ holder }) => holder?.token === token);
  }

  /** Ends an attempt. The slot stays open if it has a retry left. */
  end(slot: OpenSlot, outcome: Outcome, now: number): Slot {
    const { plan } = this;
    const line = {
      ...this.lineOf(slot),
      ...outcome,
      ...(slot.holder && { duration: now - slot.holder.started }),
    };
    const mayRetry = outcome.status === 'failed' || outcome.status === 'interrupted';
    if (mayRetry && !slot.manual && slot.attempt <= plan.job.retries) {
      const notBefore = now + Math.min(longestBackoff, 1000 * 2 ** (slot.attempt - 1));
      Object.assign(slot, { attempt: slot.attempt + 1, notBefore, holder: undefined });
    } else plan.open = plan.open.filter((other) => other !== slot);
    this.note(line);
    return line;
  }

  lineOf({ slot, attempt, manual, holder }: OpenSlot): Slot {
    const line: Slot = {
      name: this.plan.job.name,
      slot: iso(slot),
      status: holder ? 'running' : 'waiting',
      attempt,
    };
    return { ...line, ...(manual && { manual }), ...(holder && { started: iso(holder.started) }) };
  }

  private get takesSlots(): boolean {
    return !this.plan.paused && this.plan.open.length < mostOpen;
  }

  private note(line: Slot): void {
    this.ended.push(line);
    this.plan.last = line;
  }
}
