import { type ErrorCode, type MiddlewareContext, SkillError } from 'agent-apps';
import { copyData } from '#core/data';
import { parseDuration } from '#core/duration';
import { messageOf } from '#core/errors';
import { sleep } from '#core/signals';

export const frontmatter = {
  name: 'retry',
  description: 'Try a failed call again',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: {
      type: 'object',
      properties: {
        attempts: { type: 'integer', minimum: 1, description: 'In all, the first included' },
        delay: {
          type: ['string', 'number'],
          pattern: '^([0-9]+|([0-9]+([.][0-9]+)? ?(ms|[smhdw]) ?)+)$',
          minimum: 0,
          description: 'Between attempts',
        },
      },
      additionalProperties: false,
    },
  },
};

/** The other failures would only happen again. */
const worthRetrying: ErrorCode[] = ['FAILED', 'MODEL', 'INVALID_RESULT', 'TIMEOUT'];

interface Options {
  attempts?: number;
  delay?: string | number;
}

export default async function retry(
  ctx: MiddlewareContext,
  { attempts = 3, delay = '200ms' }: Options,
): Promise<unknown> {
  const { args } = ctx.target;
  for (let attempt = 1; ; attempt++) {
    // An attempt may change its arguments before it fails.
    ctx.target.args = copyData(args);
    try {
      return await ctx.manager.next();
    } catch (error) {
      const isPermanent = error instanceof SkillError && !worthRetrying.includes(error.code);
      if (isPermanent || attempt >= attempts || ctx.signal.aborted) throw error;
      const { name } = ctx.target.skill;
      ctx.log.info(`${name} failed, attempt ${attempt} of ${attempts}: ${messageOf(error)}`);
      await sleep(parseDuration(delay) ?? 0, ctx.signal);
    }
  }
}
