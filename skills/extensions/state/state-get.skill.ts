import type { Call } from '#kernel/context/context';
import { existingStoreOf } from '../store/index.js';

export const frontmatter = {
  name: 'state-get',
  description: 'Give the value of a key, or null',
  metadata: {
    tags: ['read'],
    params: {
      type: 'object',
      properties: { key: { type: 'string', pattern: '^[^\\x00-\\x1f]{1,1000}$' } },
      required: ['key'],
      additionalProperties: false,
    },
  },
};

export default async function stateGet(ctx: Call, { key }: { key: string }): Promise<unknown> {
  const json = await existingStoreOf(ctx)?.state.get(key);
  return json === undefined ? null : JSON.parse(json);
}
