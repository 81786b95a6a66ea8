import type { Job, JobType } from 'bullmq';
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
    const options = {
      ...(retries > 0 && {
        attempts: retries + 1,
        backoff: { type: 'exponential', delay: backoff },
      }),
      ...(once && { deduplication: { id: once.key, ttl: once.ms } }),
    };
    return this.redis.use(
      async () => (await this.redis.queue('jobs').add('job', task, options)).id as string,
    );
  }

  get(id: string): Promise<StoredJob | undefined> {
    return this.redis.use(async () => {
      const jobs = this.redis.queue('jobs');
      // Other ids would name BullMQ's own keys. The state is read first, so that an ended job has its outcome.
      const state = /^\d+$/.test(id) ? await jobs.getJobState(id) : 'unknown';
      const job = state === 'unknown' ? undefined : await jobs.getJob(id);
      const status = (Object.keys(states) as JobStatus[]).find((key) =>
        states[key].includes(state as JobType),
      );
      return job && toStored(job, status ?? 'waiting');
    });
  }

  async list(status: JobStatus, limit: number): Promise<StoredJob[]> {
    const jobs = await this.redis.use(() =>
      this.redis.queue('jobs').getJobs(states[status], 0, limit - 1),
    );
    const found = jobs.flatMap((job) => (job ? toStored(job, status) : []));
    return found.sort((a, b) => Number(b.id) - Number(a.id)).slice(0, limit);
  }

  hasDue(): Promise<boolean> {
    return this.redis.use(async (client) => {
      const jobs = this.redis.queue('jobs');
      const [first] = await jobs.getDelayed(0, 0);
      const isRipe =
        first !== undefined && (first.processedOn ?? first.timestamp) + first.delay <= Date.now();
      if (isRipe || (await jobs.getWaitingCount()) > 0) return true;
      // An active job with no lock has lost its worker.
      const locks = (await jobs.getRanges(['active'], 0, -1)).map((id) => `${jobs.toKey(id)}:lock`);
      return locks.length > 0 && (await client.exists(locks)) < locks.length;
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
      // By this name, BullMQ knows to leave the job where it is.
      throw Object.assign(new Error('The job is left for another worker'), {
        name: 'WaitingError',
      });
    };
    return this.redis.work('jobs', run, options, worker);
  }
}

function toStored(job: Job, status: JobStatus): StoredJob {
  return {
    ...{
      id: job.id as string,
      task: job.data,
      status,
      attempts: job.attemptsStarted,
      added: job.timestamp,
    },
    ended: job.finishedOn ?? null,
    result: job.returnvalue ?? null,
    error: job.failedReason ?? null,
  };
}
