import type { Memory, Queue, Schedules, State, Steps } from './parts.js';

export type Status = 'running' | 'ok' | 'failed' | 'cancelled' | 'interrupted';

/** A call that the owner made, with all that it started. Times are milliseconds since 1970. */
export interface StoredRun {
  id: string;
  skill: string;
  status: Status;
  started: number;
  ended: number | null;
  tokens: number;
  /** `null` if a model of unknown price took part. */
  cost: number | null;
  /** How many calls its models and sandboxed code were refused. */
  refused: number;
  /** The process that runs it, and when that last gave a sign of life. */
  owner: string;
  seen: number;
}

/** One call or model request of a run. `args`, `result` and `error` are JSON text. */
export interface StoredCall {
  run: string;
  id: number;
  parent: number | null;
  skill: string;
  kind: string;
  status: Status;
  started: number;
  ended: number | null;
  args: string | null;
  result: string | null;
  error: string | null;
  /** What it spent, with all that it started. */
  input: number | null;
  output: number | null;
  cost: number | null;
  /** For a markdown skill: `model`, `code` or `fallback`, and a digest of the prompt. */
  served: string | null;
  prompt: string | null;
  /** What its caller has named it. */
  label?: string | null;
  /** For a request: its reasoning, commentary and cached tokens, as a JSON map. */
  details?: string | null;
}

/** The calls of one markdown skill that succeeded in one way. */
export interface Served {
  skill: string;
  served: string;
  count: number;
  /** Averages. */
  input: number;
  output: number;
  cost: number | null;
  duration: number;
}

export interface RunFilter {
  skill?: string;
  status?: Status;
  /** The start of the id. */
  id?: string;
  limit: number;
}

/**
 * What a back end provides. It is asynchronous so that it can be on another machine, and applies
 * writes in order.
 */
export interface Store {
  readonly state: State;
  readonly memory: Memory;
  readonly schedules: Schedules;
  readonly queue: Queue;
  readonly steps: Steps;
  /** Adds runs and calls, or replaces what is stored of them, all or none. */
  save(runs: StoredRun[], calls: StoredCall[]): Promise<void>;
  /** Newest first. */
  listRuns(filter: RunFilter): Promise<StoredRun[]>;
  /** In the order in which they started. */
  listCalls(run: string): Promise<StoredCall[]>;
  /** The calls of a markdown skill that its model answered, with this prompt, newest first. */
  listAnswered(skill: string, prompt: string, limit: number): Promise<StoredCall[]>;
  countServed(): Promise<Served[]>;
  /** Marks a run as interrupted, unless it has ended meanwhile. */
  interruptRun(id: string): Promise<void>;
  /**
   * Readies a run to go on: what it left running was interrupted, and no cancel is requested. Gives
   * its highest call id.
   */
  reopenRun(id: string): Promise<number>;
  requestCancel(id: string): Promise<void>;
  isCancelRequested(id: string): Promise<boolean>;
  /**
   * Removes the runs that have ended and are not among the newest `keep`, or started before
   * `before`. `attemptNotes` has the one exception.
   */
  pruneRuns(limits: { keep: number; before: number }): Promise<void>;
  /** The runtime's own small facts, as text by key. `undefined` removes one. */
  setNote(key: string, value: string | undefined): Promise<void>;
  getNote(key: string): Promise<string | undefined>;
  /** Makes a note that is not there yet. Of all who try, one is given true. */
  claimNote(key: string, value?: string): Promise<boolean>;
  /** The values of the notes whose keys start so, in no particular order. */
  listNotes(prefix: string): Promise<string[]>;
  /** Like `claimNote`, for a claim that ends by itself after `ms`. */
  claimFor(key: string, ms: number): Promise<boolean>;
  close(): Promise<void>;
}
