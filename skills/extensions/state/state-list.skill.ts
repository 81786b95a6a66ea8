import { toJson } from '#core/data';
import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { existingStoreOf } from '../store/index.js';

export const frontmatter = {
  name: 'state-list',
  description: 'List the keys with their values',
  metadata: {
    tags: ['read'],
    params: {
      type: 'object',
      properties: { prefix: { type: 'string', default: '' } },
      additionalProperties: false,
    },
  },
};

interface Item {
  key: string;
  value: unknown;
}

export default async function stateList(
  ctx: Call,
  { prefix }: { prefix: string },
): Promise<Item[]> {
  const items = (await existingStoreOf(ctx)?.state.list(prefix)) ?? [];
  return items
    .map(({ key, value }) => ({ key, value: JSON.parse(value) }))
    .sort((a, b) => (a.key < b.key ? -1 : 1));
}

export function display(items: Item[]): string {
  return formatTable(
    ['KEY', 'VALUE'],
    items.map(({ key, value }) => [key, toJson(value)]),
  );
}
