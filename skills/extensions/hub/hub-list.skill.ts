import { isInside } from '#core/files';
import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { folderOf, type PackageState, readLock, stateOf } from './lock.js';

export const frontmatter = {
  name: 'hub-list',
  description: 'List the packages, and whether their files are as locked',
  metadata: {
    project: 'optional',
    params: { type: 'object', properties: {}, additionalProperties: false },
  },
};

interface ListedPackage {
  name: string;
  version: string | null;
  source: string;
  commit: string | null;
  state: PackageState;
  /** The owner has added it, and not just another package. */
  direct: boolean;
  skills: string[];
}

export default function hubList(ctx: Call): ListedPackage[] {
  const { root, catalog } = ctx.snapshot;
  const skills = catalog.all().filter(({ origin, role }) => origin === 'package' && !role);
  return [...readLock(ctx)].map(([name, locked]) => ({
    name,
    version: locked.version ?? null,
    source: locked.source,
    commit: locked.commit,
    state: stateOf(name, locked, root),
    direct: locked.added !== undefined,
    skills: skills
      .filter(({ source }) => isInside(folderOf(name, root), source))
      .map((entry) => entry.name),
  }));
}

export function display(packages: ListedPackage[]): string {
  const rows = packages.map(({ name, version, commit, state, skills, source }) => [
    name,
    version ?? commit?.slice(0, 7),
    state,
    skills.length,
    source,
  ]);
  return formatTable(['PACKAGE', 'VERSION', 'STATE', 'SKILLS', 'SOURCE'], rows);
}
