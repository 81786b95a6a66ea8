import type { Data } from '#core/data';
import type { JobStatus, StoredJob } from '../store/index.js';
import type { Task } from './task.js';

/** A queued job as the commands give it. */
export interface JobView {
  id: string;
  ref: string;
  args: Data;
  status: JobStatus;
  attempts: number;
  added: string;
  ended?: string;
  result?: unknown;
  error?: string;
}

export function viewOf({
  id,
  task,
  status,
  attempts,
  added,
  ended,
  result,
  error,
}: StoredJob): JobView {
  const { ref, args }: Task = JSON.parse(task);
  return {
    ...{ id, ref, args, status, attempts, added: new Date(added).toISOString() },
    ...(ended !== null && { ended: new Date(ended).toISOString() }),
    ...(status === 'ok' ? { result: JSON.parse(result ?? 'null') } : error !== null && { error }),
  };
}
