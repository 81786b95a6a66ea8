import type { Queue as BullQueue, Job, JobsOptions, JobType } from 'bullmq';
import {
  type JobOptions,
  type JobStatus,
  type JobWorker,
  keptJobs,
  type Queue,
  type Running,
  type StoredJob,
} from '../parts.js';
import type { RedisConnection } from './connection.js';

const states: Record<JobStatus, JobType[]> = {
  waiting: ['waiting', 'delayed'],
  running: ['active'],
  ok: ['completed'],
  failed: ['failed'],
};

/** A BullMQ queue. A job's data is its task, and its return value the result, both as text. */
export class RedisQueue implements Queue {
  constructor(private readonly redis: RedisConnection) {}

  add(task: string, { retries, backoff, once }: JobOptions): Promise<string> {
    const options: JobsOptions = {};
    if (retries > 0) {
      options.attempts = retries + 1;
      options.backoff = { type: 'exponential', delay: backoff };
    }
    if (once) options.deduplication = { id: once.key, ttl: once.ms };
    return this.use(async (queue) => {
      const job = await queue.add('job', task, options);
      return job.id as string;
    });
  }

  get(id: string): Promise<StoredJob | undefined> {
    return this.use(async (queue) => {
      // An id that is not a number would name one of BullMQ's own keys.
      if (!/^\d+$/.test(id)) return undefined;
      // The state is read first, so that a job that has ended comes with its outcome.
      const state = await queue.getJobState(id);
      if (state === 'unknown') return undefined;
      const job = await queue.getJob(id);
      return job && toStored(job, statusOf(state));
    });
  }

  async list(status: JobStatus, limit: number): Promise<StoredJob[]> {
    const jobs = await this.use((queue) => queue.getJobs(states[status], 0, limit - 1));
    // A job that is removed while the list is read leaves a gap.
    const stored = jobs.filter(Boolean).map((job) => toStored(job, status));
    return stored.sort((a, b) => Number(b.id) - Number(a.id)).slice(0, limit);
  }

  hasDue(): Promise<boolean> {
    return this.use(async (queue) => {
      const [firstDelayed] = await queue.getDelayed(0, 0);
      if (firstDelayed && dueTimeOf(firstDelayed) <= Date.now()) return true;
      if ((await queue.getWaitingCount()) > 0) return true;
      // An active job with no lock has lost its worker.
      const activeIds = await queue.getRanges(['active'], 0, -1);
      if (activeIds.length === 0) return false;
      const locks = activeIds.map((id) => `${queue.toKey(id)}:lock`);
      const lockCount = await this.redis.client.exists(locks);
      return lockCount < activeIds.length;
    });
  }

  work(worker: JobWorker): Promise<Running> {
    const options = {
      concurrency: worker.concurrency,
      removeOnComplete: { count: keptJobs.ok },
      removeOnFail: { count: keptJobs.failed },
    };
    const run = async (job: Job, token?: string): Promise<string> => {
      const result = await worker.run({
        id: job.id as string,
        task: job.data,
        attempts: job.attemptsStarted,
      });
      if (result !== undefined) return result;
      // It fails if the job is another worker's already.
      await job.moveToWait(token).catch(() => {});
      const error = new Error('The job is left for another worker');
      // By this name, BullMQ knows to leave the job where it is.
      error.name = 'WaitingError';
      throw error;
    };
    return this.redis.work('jobs', run, options, worker);
  }

  private use<Result>(work: (queue: BullQueue) => Promise<Result>): Promise<Result> {
    return this.redis.use(async (client) => {
      // A new queue would wait for a server that is away for ever, where a command gives up.
      if (client.status !== 'ready') await client.ping();
      return work(this.redis.queue('jobs'));
    });
  }
}

function statusOf(state: JobType): JobStatus {
  const statuses = Object.keys(states) as JobStatus[];
  return statuses.find((status) => states[status].includes(state)) ?? 'waiting';
}

function dueTimeOf(delayed: Job): number {
  return (delayed.processedOn ?? delayed.timestamp) + delayed.delay;
}

function toStored(job: Job, status: JobStatus): StoredJob {
  return {
    id: job.id as string,
    task: job.data,
    status,
    attempts: job.attemptsStarted,
    added: job.timestamp,
    ended: job.finishedOn ?? null,
    result: job.returnvalue ?? null,
    error: job.failedReason ?? null,
  };
}
