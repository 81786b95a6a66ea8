import type { Call } from '#kernel/context/context';
import { type Change, restorePackages } from './change.js';

export { changeTable as display } from './change.js';

export const frontmatter = {
  name: 'hub-install',
  description: 'Install exactly the packages in the lock file',
  metadata: {
    project: 'optional',
    params: { type: 'object', properties: {}, additionalProperties: false },
  },
};

export default function hubInstall(ctx: Call): Promise<Change[]> {
  return restorePackages(ctx);
}
