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

export default async function jobShow(
  ctx: Call,
  { id, wait }: { id: string | number; wait?: boolean },
): Promise<JobView> {
  for (; ; await sleep(100, ctx.signal)) {
    const job = await existingStoreOf(ctx)?.queue.get(String(id));
    if (!job)
      throw new SkillError('NOT_FOUND', `There is no job ${id}`, {
        hint: 'Run `agent-apps job-list` to see the jobs.',
      });
    if (!wait || job.status === 'ok' || job.status === 'failed') return viewOf(job);
  }
}
