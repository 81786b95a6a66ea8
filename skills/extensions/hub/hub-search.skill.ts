import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { Git } from './git.js';
import { highest, readRegistries } from './registry.js';

export const frontmatter = {
  name: 'hub-search',
  description: "Search the project's registries for packages",
  metadata: {
    params: {
      type: 'object',
      properties: {
        query: {
          type: 'string',
          description: 'Words that the name or description must all contain',
        },
      },
      additionalProperties: false,
      'x-positional': ['query'],
    },
  },
};

interface Found {
  name: string;
  version: string | null;
  description: string;
  source: string;
  registry: string;
}

export default async function hubSearch(
  ctx: Call,
  { query = '' }: { query?: string },
): Promise<Found[]> {
  const found = new Map<string, Found>();
  for (const registry of await Git.use(ctx, (git) => readRegistries(git, ctx)))
    for (const [name, { description = '', source, versions }] of registry.packages) {
      const version = highest(Object.keys(versions), []) ?? null;
      if (!found.has(name))
        found.set(name, { name, version, description, source, registry: registry.source });
    }
  const words = query.toLowerCase().split(/\s+/);
  return [...found.values()].filter(({ name, description }) =>
    words.every((word) => `${name} ${description}`.toLowerCase().includes(word)),
  );
}

export function display(found: Found[]): string {
  return formatTable(
    ['PACKAGE', 'VERSION', 'DESCRIPTION'],
    found.map(({ name, version, description }) => [name, version, description]),
  );
}
