import type { ErrorCode } from 'agent-apps';

/** Only JSON text crosses between the host and sandboxed code. */
export type ToWorker =
  | { type: 'run'; code: string; repeatable: boolean; input: string }
  | { type: 'answer'; id: number; json: string };

export type FromWorker =
  | { type: 'call'; id: number; json: string }
  /** It has nothing to do until a call is answered. `answered` is how many answers it has seen. */
  | { type: 'idle'; answered: number }
  | { type: 'done'; json: string };

/** The end of a run, or the answer to a call. */
export interface Outcome {
  value?: unknown;
  /** It returned `ctx.manager.fallback()`. */
  fellBack?: boolean;
  error?: { message: string; code?: ErrorCode; outOfMemory?: boolean; fatal?: boolean };
}

export interface WorkerData {
  memoryBytes: number;
  isShortLived: boolean;
}
