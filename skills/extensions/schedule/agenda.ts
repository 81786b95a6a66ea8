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
  /** The time at which it was due. */
  slot: number;
  attempt: number;
  notBefore: number;
  /** `schedule-trigger` made it. */
  manual?: true;
  holder?: Holder;
}

/** The process that is running a slot. It holds the slot for `leaseMs` after it was last `seen`. */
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
  /** The time of the coming slot, or `null` if none will come. */
  next: number | null;
  open: OpenSlot[];
  paused?: boolean;
  /** It has been removed, and is kept only until its runs have ended. */
  retired?: boolean;
  last?: Slot;
}

/** A slot that is claimed later than this has been missed. */
const graceMs = 5000;
const maxOpenSlots = 100;
/** How many lines one change adds to the history, before missed slots start to share a line. */
const maxSingleLines = 100;
const maxBackoffMs = 300_000;

export const iso = (time: number): string => new Date(time).toISOString();

/** The rules of one schedule. It only changes data, which is then stored whole or not at all. */
export class Agenda {
  /** What the changes so far have added to the history. */
  readonly ended: Slot[] = [];

  constructor(readonly plan: Plan) {}

  /** When it next needs attention. */
  get wake(): number | null {
    const { open, next } = this.plan;
    const times = this.startable().map(({ notBefore }) => notBefore);
    if (next !== null && this.takesSlots) times.push(next);
    for (const { holder } of open) {
      if (holder) times.push(holder.seen + leaseMs);
    }
    return times.length > 0 ? Math.min(...times) : null;
  }

  /** Takes a new definition. With the same timing, it carries on where it was. */
  define(job: Job, now: number): void {
    const { plan } = this;
    const isSameTiming = timingKey(plan.job.timing) === timingKey(job.timing);
    const isSameTask = JSON.stringify(plan.job.task) === JSON.stringify(job.task);
    // With another time and another call, it is a different job that has taken over the name.
    if (!isSameTiming && !isSameTask) delete plan.paused;
    delete plan.retired;
    if (isSameTiming && plan.next !== null) {
      plan.job = { ...job, timing: plan.job.timing };
    } else {
      plan.job = job;
      plan.next = firstSlot(job.timing, now);
    }
  }

  /** No slot starts any more. Those that are running are left to end. */
  retire(now: number): void {
    const { plan } = this;
    plan.next = null;
    plan.paused = false;
    plan.retired = true;
    plan.job = { ...plan.job, retries: 0 };
    const waiting = plan.open.filter(({ holder }) => !holder);
    for (const slot of waiting) this.end(slot, { status: 'skipped' }, now);
  }

  /** The slots that passed during the pause are not made up for, unless the job has only one. */
  resume(now: number): void {
    const { plan } = this;
    if (plan.paused && plan.next !== null && plan.next <= now) {
      plan.next = nextTime(plan.job.timing, now) ?? plan.next;
    }
    plan.paused = false;
  }

  /** Accounts for every slot that has come. */
  advance(now: number): void {
    const { plan } = this;
    const { timing, missed } = plan.job;
    if (plan.next === null || plan.next > now || !this.takesSlots) return;
    const latest = lastTime(timing, plan.next, now);
    const isLate = (slot: number): boolean => slot < latest || now - slot > graceMs;
    const isDropped = (slot: number): boolean => {
      if (missed === 'skip') return isLate(slot);
      return missed === 'once' && slot < latest;
    };
    const isCatchingUp = missed === 'all' && isLate(plan.next);
    while (plan.next !== null && plan.next <= now && this.takesSlots) {
      const slot: number = plan.next;
      let accountedUntil = slot;
      if (isDropped(slot)) {
        accountedUntil = this.noteMissed(slot, latest);
      } else {
        this.admit({ slot, attempt: 1, notBefore: slot }, isCatchingUp);
      }
      plan.next = nextTime(timing, accountedUntil) ?? null;
    }
  }

  /** Opens a slot, unless the job's `overlap` has it skipped. */
  admit(slot: OpenSlot, mayQueue = false): void {
    const { job, open } = this.plan;
    if (job.overlap === 'skip' && open.length > 0 && !mayQueue) {
      this.note({ ...this.lineOf(slot), status: 'skipped', attempt: undefined });
    } else {
      open.push(slot);
    }
  }

  /** The slots that wait only for their time. */
  startable(): OpenSlot[] {
    const { job, open, paused } = this.plan;
    const waiting = open.filter(({ holder, manual }) => !holder && (!paused || manual));
    if (job.overlap === 'allow') return waiting;
    const isRunning = open.some(({ holder }) => holder);
    return isRunning ? [] : waiting.slice(0, 1);
  }

  held(token: string): OpenSlot | undefined {
    return this.plan.open.find(({ holder }) => holder?.token === token);
  }

  /** Ends an attempt. The slot stays open if it has a retry left. */
  end(slot: OpenSlot, outcome: Outcome, now: number): Slot {
    const { plan } = this;
    const line: Slot = { ...this.lineOf(slot), ...outcome };
    if (slot.holder) line.duration = now - slot.holder.started;
    const hasFailed = outcome.status === 'failed' || outcome.status === 'interrupted';
    const hasRetryLeft = !slot.manual && slot.attempt <= plan.job.retries;
    if (hasFailed && hasRetryLeft) {
      slot.notBefore = now + Math.min(maxBackoffMs, 1000 * 2 ** (slot.attempt - 1));
      slot.attempt += 1;
      slot.holder = undefined;
    } else {
      plan.open = plan.open.filter((open) => open !== slot);
    }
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
    if (manual) line.manual = manual;
    if (holder) line.started = iso(holder.started);
    return line;
  }

  private get takesSlots(): boolean {
    return !this.plan.paused && this.plan.open.length < maxOpenSlots;
  }

  /** Notes a missed slot, and gives the last slot that its line stands for. */
  private noteMissed(slot: number, latest: number): number {
    const { name, timing } = this.plan.job;
    // A long absence takes one line, and not one for each second of it.
    const isSummarised = slot < latest && this.ended.length >= maxSingleLines;
    const until = isSummarised ? lastTime(timing, slot, latest - 1) : slot;
    const line: Slot = { name, slot: iso(slot), status: 'missed' };
    if (until > slot) line.until = iso(until);
    this.note(line);
    return until;
  }

  private note(line: Slot): void {
    this.ended.push(line);
    this.plan.last = line;
  }
}

/** An interval's `from` is only the moment at which it was read, so it is no part of the key. */
function timingKey(timing: Timing): string {
  return JSON.stringify({ ...timing, from: 0 });
}

/** A job that runs once keeps its slot even if that has passed by now. */
function firstSlot(timing: Timing, now: number): number | null {
  if ('at' in timing) return timing.at;
  return nextTime(timing, now) ?? null;
}
