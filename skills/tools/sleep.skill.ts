import type { Context } from 'agent-apps';
import { parseDuration } from '#core/duration';
import { sleep } from '#core/signals';
import { deadlineOf } from './deadline.js';

export const frontmatter = {
  name: 'sleep',
  description: 'Wait for a while. In a durable run, the deadline is kept across a restart',
  metadata: {
    params: {
      type: 'object',
      properties: {
        duration: {
          type: ['string', 'number'],
          pattern: '^([0-9]+|([0-9]+([.][0-9]+)? ?(ms|[smhdw]) ?)+)$',
          minimum: 0,
          description: 'Such as 30s or 2d; a bare number is milliseconds',
        },
      },
      required: ['duration'],
      additionalProperties: false,
    },
  },
};

/** Timers stand still while a machine sleeps, so the clock is looked at again now and then. */
const clockCheckMs = 60_000;

export default async function wait(
  ctx: Context,
  { duration }: { duration: string | number },
): Promise<void> {
  const deadline = await deadlineOf(ctx, parseDuration(duration) as number);
  while (Date.now() < deadline) {
    await sleep(Math.min(deadline - Date.now(), clockCheckMs), ctx.signal);
  }
}
