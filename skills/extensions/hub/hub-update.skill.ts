import type { Call } from '#kernel/context/context';
import { assertLocked, type Change, changePackages } from './change.js';

export { changeTable as display } from './change.js';

export const frontmatter = {
  name: 'hub-update',
  description: 'Review the newest releases of packages within their ranges, and install them',
  metadata: {
    project: 'optional',
    params: {
      type: 'object',
      properties: { name: { type: 'string', description: 'Default: every package' } },
      additionalProperties: false,
      'x-positional': ['name'],
    },
  },
};

export default function hubUpdate(ctx: Call, { name }: { name?: string }): Promise<Change[]> {
  return changePackages(ctx, (_, lock) => {
    if (name === undefined) return [...lock.keys()];
    assertLocked(name, lock);
    return [name];
  });
}
