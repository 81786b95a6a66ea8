import { SkillError } from 'agent-apps';
import { sleep } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { existingStoreOf } from '../store/index.js';
import { type JobView, viewOf } from './view.js';

export const frontmatter = {
  name: 'job-show',
  description: 'Show a queued job, with its result or its error',
  metadata: {
    params: {
      type: 'object',
      properties: {
        id: { type: ['string', 'integer'] },
        wait: { type: 'boolean', description: 'Wait until it has ended' },
      },
      required: ['id'],
      additionalProperties: false,
      'x-positional': ['id'],
    },
  },
};

const pollMs = 100;

export default async function jobShow(
  ctx: Call,
  { id, wait }: { id: string | number; wait?: boolean },
): Promise<JobView> {
  while (true) {
    const job = await existingStoreOf(ctx)?.queue.get(String(id));
    if (!job) {
      const hint = 'Run `agent-apps job-list` to see the jobs.';
      throw new SkillError('NOT_FOUND', `There is no job ${id}`, { hint });
    }
    const hasEnded = job.status === 'ok' || job.status === 'failed';
    if (hasEnded || !wait) return viewOf(job);
    await sleep(pollMs, ctx.signal);
  }
}
