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
  input: number | null;
  output: number | null;
  cost: number | null;
}

export interface RunFilter {
  skill?: string;
  status?: Status;
  /** The start of the id. */
  id?: string;
  limit: number;
}

/** What a back end provides. It is asynchronous so that it can be on another machine, and applies writes in order. */
export interface Store {
  /** Adds a run, or replaces what is stored of it. */
  saveRun(run: StoredRun): Promise<void>;
  saveCall(call: StoredCall): Promise<void>;
  /** Newest first. */
  listRuns(filter: RunFilter): Promise<StoredRun[]>;
  /** In the order in which they started. */
  listCalls(run: string): Promise<StoredCall[]>;
  /** Marks a run as interrupted, unless it has ended meanwhile. */
  interruptRun(id: string): Promise<void>;
  requestCancel(id: string): Promise<void>;
  isCancelRequested(id: string): Promise<boolean>;
  /** Removes the runs that have ended and are not among the newest `keep`, or started before `before`. */
  pruneRuns(limits: { keep: number; before: number }): Promise<void>;
  close(): Promise<void>;
}
