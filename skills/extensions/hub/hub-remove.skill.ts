import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { confirm } from '../../tools/gateway/index.js';
import { assertLocked, type Change, changePackages, strayPackages } from './change.js';
import { folderOf, readLock } from './lock.js';

export { changeTable as display } from './change.js';

export const frontmatter = {
  name: 'hub-remove',
  description: 'Remove a package, with the dependencies that only it needs',
  metadata: {
    project: 'optional',
    params: {
      type: 'object',
      properties: { name: { type: 'string' } },
      required: ['name'],
      additionalProperties: false,
    },
  },
};

export default function hubRemove(ctx: Call, { name }: { name: string }): Promise<Change[]> {
  if (strayPackages(readLock(ctx), ctx.project.root).includes(name)) return removeStray(name, ctx);
  return changePackages(ctx, (added, lock) => {
    assertLocked(name, lock);
    const dependents = [...lock]
      .filter(([, { dependencies = {} }]) => Object.hasOwn(dependencies, name))
      .map(([dependent]) => dependent)
      .join(', ');
    if (!added.has(name)) throw new SkillError('FAILED', `${name} is needed by ${dependents}`);
    added.delete(name);
    if (dependents) ctx.log.warn(`${name} stays for as long as ${dependents} needs it`);
    return [];
  });
}

async function removeStray(name: string, ctx: Call): Promise<Change[]> {
  const folder = folderOf(name, ctx.project.root);
  await confirm(ctx, `${folder} is not in lock.json, so it cannot be restored.`, 'Remove?');
  fs.rmSync(folder, { recursive: true });
  return [{ name, action: 'removed', version: null, commit: null }];
}
