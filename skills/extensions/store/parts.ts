// The parts of a store beside the journal. What they hold is JSON text, so that every back end
// gives back the same.
import type { Timing } from '../timing/index.js';

/** How long a claim on work lasts, and how often its holder renews it. */
export const leaseMs = 15_000;
export const renewalMs = 4000;
/** How much of each schedule's history is kept. */
export const keptSlots = { count: 1000, ms: 90 * 86_400_000 };
export const keptJobs = { ok: 1000, failed: 10_000 };
/**
 * How often a queued job is taken over from a dead worker, before it is thought to be the cause.
 */
export const maxTakeovers = 3;

/**
 * A note whose key has this prefix names the run that a job or a slot would carry on from. However
 * many newer runs there are, that run is kept for `ms` after its end. The note goes with it.
 */
export const attemptNotes = { prefix: 'durable ', ms: 3_600_000 };

export interface State {
  get(key: string): Promise<string | undefined>;
  set(key: string, value: string, ttl?: number): Promise<void>;
  /**
   * The sum, or `undefined` with no change if there is no such number. The key keeps its expiry.
   */
  increment(key: string, by: number): Promise<number | undefined>;
  delete(key: string): Promise<boolean>;
  /** In no particular order. */
  list(prefix: string): Promise<{ key: string; value: string }[]>;
}

/**
 * The exchanges of sessions. A key is one line, and may have an identity as a second, which `clear`
 * disregards.
 */
export interface Memory {
  /** Oldest first. */
  read(skill: string, key: string, limit: number): Promise<string[]>;
  append(skill: string, key: string, exchange: string, limit: number): Promise<void>;
  /** Gives the number of sessions that it has forgotten. */
  clear(filter: { skill?: string; key?: string }): Promise<number>;
}

/** What durable runs have done so far, as text by key. A run's steps are removed with the run. */
export interface Steps {
  list(run: string): Promise<[key: string, value: string][]>;
  /** All or none. `undefined` removes a step. */
  write(run: string, steps: [key: string, value: string | undefined][]): Promise<void>;
  clear(run: string): Promise<void>;
}

export interface StoredSchedule {
  name: string;
  /** New with each write. */
  revision: string;
  /** When it next needs attention: a slot, a retry, or the end of a lease. */
  wake: number | null;
  /** `null` while no slot is coming. */
  timing: Timing | null;
  data: string;
}

export interface Change {
  name: string;
  before: StoredSchedule | undefined;
  after: StoredSchedule | undefined;
  /** Slots for the history, oldest first. */
  ended: string[];
}

export interface Listener {
  /** A fault of the store's. The work goes on when that has passed. */
  report(error: unknown): void;
}

export interface Watcher extends Listener {
  /** The schedule may need attention. Several processes can be told at once. */
  attend(name: string): Promise<void>;
  /** The store has been away, and may have lost what it held. */
  reconnected(): void;
}

export interface Running {
  /** Takes no more work, and resolves when what is under way is done. */
  stop(): Promise<void>;
}

export interface Schedules {
  get(name: string): Promise<StoredSchedule | undefined>;
  list(): Promise<StoredSchedule[]>;
  /**
   * Makes the whole change, or none and gives false if the schedule is no longer as it was
   * `before`.
   */
  swap(change: Change): Promise<boolean>;
  /** The names of those whose `wake` has come. */
  due(now: number): Promise<string[]>;
  /** Newest first. */
  history(name: string | undefined, limit: number): Promise<string[]>;
  watch(watcher: Watcher): Promise<Running>;
}

export type JobStatus = 'waiting' | 'running' | 'ok' | 'failed';

export interface StoredJob {
  id: string;
  task: string;
  status: JobStatus;
  attempts: number;
  added: number;
  ended: number | null;
  result: string | null;
  /** That of the latest attempt that failed. */
  error: string | null;
}

export interface JobOptions {
  retries: number;
  /** The wait before the first retry. It doubles with each. */
  backoff: number;
  /** Adds nothing if a job with this key was added in the last `ms`. The id is then of no use. */
  once?: { key: string; ms: number };
}

export type StartedJob = Pick<StoredJob, 'id' | 'task' | 'attempts'>;

export interface JobWorker extends Listener {
  concurrency: number;
  /** Gives the result as JSON, or nothing to leave the job for another worker. */
  run(job: StartedJob): Promise<string | undefined>;
  /** The claim on a job has been lost. */
  abandon(id: string): void;
  /** The job's result has been stored, so it will not run again. This must not reject. */
  completed?(id: string): Promise<void>;
  /** Aborts when the worker is stopped by force. */
  signal?: AbortSignal;
}

export interface Queue {
  add(task: string, options: JobOptions): Promise<string>;
  get(id: string): Promise<StoredJob | undefined>;
  /** Newest first. */
  list(status: JobStatus, limit: number): Promise<StoredJob[]>;
  /** Whether any job could start now. */
  hasDue(): Promise<boolean>;
  work(worker: JobWorker): Promise<Running>;
}
