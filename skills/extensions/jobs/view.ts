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

export function viewOf(job: StoredJob): JobView {
  const { id, status, attempts, ended, error } = job;
  const { ref, args }: Task = JSON.parse(job.task);
  const added = new Date(job.added).toISOString();
  const view: JobView = { id, ref, args, status, attempts, added };
  if (ended !== null) view.ended = new Date(ended).toISOString();
  if (status === 'ok') {
    view.result = JSON.parse(job.result ?? 'null');
  } else if (error !== null) {
    view.error = error;
  }
  return view;
}
