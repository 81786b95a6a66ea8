import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { storeOf } from '../store/index.js';

export const frontmatter = {
  name: 'state-increment',
  description: 'Add to the number under a key, from 0, and give the sum',
  metadata: {
    params: {
      type: 'object',
      properties: {
        key: { type: 'string', pattern: '^[^\\x00-\\x1f]{1,1000}$' },
        by: { type: 'number', default: 1 },
      },
      required: ['key'],
      additionalProperties: false,
    },
  },
};

export default async function stateIncrement(
  ctx: Call,
  { key, by }: { key: string; by: number },
): Promise<number> {
  const sum = await storeOf(ctx).state.increment(key, by);
  if (sum === undefined) {
    throw new SkillError(
      'INVALID_ARGS',
      `The value of ${key} is not a number that ${by} can be added to`,
    );
  }
  return sum;
}
