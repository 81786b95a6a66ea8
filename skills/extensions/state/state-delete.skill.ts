import type { Call } from '#kernel/context/context';
import { existingStoreOf } from '../store/index.js';

export const frontmatter = {
  name: 'state-delete',
  description: 'Forget a key, and say whether it was there',
  metadata: {
    params: {
      type: 'object',
      properties: { key: { type: 'string', pattern: '^[^\\x00-\\x1f]{1,1000}$' } },
      required: ['key'],
      additionalProperties: false,
    },
  },
};

export default async function stateDelete(ctx: Call, { key }: { key: string }): Promise<boolean> {
  const wasThere = await existingStoreOf(ctx)?.state.delete(key);
  return wasThere ?? false;
}
