import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { Git } from './git.js';
import { hasCredentials } from './git-url.js';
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

interface SearchResult {
  name: string;
  version: string | null;
  description: string;
  source: string;
  registry: string;
}

export default async function hubSearch(
  ctx: Call,
  { query = '' }: { query?: string },
): Promise<SearchResult[]> {
  const registries = await Git.use(ctx, (git) => readRegistries(git, ctx));
  const packages = new Map<string, SearchResult>();
  for (const registry of registries) {
    for (const [name, { description = '', source, versions }] of registry.packages) {
      // The first registry that has a name is the one that `hub-add` takes it from.
      if (packages.has(name)) continue;
      const version = highest(Object.keys(versions), []) ?? null;
      const shown = hasCredentials(source) ? '(a URL with credentials)' : source;
      packages.set(name, { name, version, description, source: shown, registry: registry.source });
    }
  }
  const words = query.toLowerCase().split(/\s+/);
  return [...packages.values()].filter(({ name, description }) =>
    words.every((word) => `${name} ${description}`.toLowerCase().includes(word)),
  );
}

export function display(results: SearchResult[]): string {
  return formatTable(
    ['PACKAGE', 'VERSION', 'DESCRIPTION'],
    results.map(({ name, version, description }) => [name, version, description]),
  );
}
