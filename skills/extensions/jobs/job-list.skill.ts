import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { existingStoreOf, type JobStatus } from '../store/index.js';
import { type JobView, viewOf } from './view.js';

export const frontmatter = {
  name: 'job-list',
  description: 'List the queued jobs, newest first',
  metadata: {
    params: {
      type: 'object',
      properties: {
        status: { enum: ['waiting', 'running', 'ok', 'failed'] },
        limit: { type: 'integer', minimum: 1, default: 100 },
      },
      additionalProperties: false,
    },
  },
};

const statuses: JobStatus[] = ['waiting', 'running', 'ok', 'failed'];

export default async function jobList(
  ctx: Call,
  { status, limit }: { status?: JobStatus; limit: number },
): Promise<JobView[]> {
  const queue = existingStoreOf(ctx)?.queue;
  if (!queue) return [];
  const wantedStatuses = status ? [status] : statuses;
  const lists = await Promise.all(wantedStatuses.map((wanted) => queue.list(wanted, limit)));
  return lists
    .flat()
    .sort((a, b) => Number(b.id) - Number(a.id))
    .slice(0, limit)
    .map(viewOf);
}

export function display(jobs: JobView[]): string {
  const rows = jobs.map((job) => [job.id, job.status, job.attempts, job.ref, job.error]);
  return formatTable(['ID', 'STATUS', 'ATTEMPTS', 'SKILL', 'ERROR'], rows);
}
