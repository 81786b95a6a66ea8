import { SkillError } from 'agent-apps';
import semver from 'semver';
import type { Call } from '#kernel/context/context';
import { settingOf } from '../dispatch/index.js';
import type { Git } from './git.js';
import { commitId, parsePackages } from './lock.js';
import { isLocal, parseSource, type Source } from './source.js';

/** A package in a registry's `index.json`. */
export interface Listing {
  description?: string;
  source: string;
  folder?: string;
  versions: Record<string, { commit: string; integrity: string }>;
}

export interface Registry extends Source {
  packages: Map<string, Listing>;
}

const text = { type: 'string' };
const release = {
  type: 'object',
  properties: { commit: { ...commitId, ...text }, integrity: text },
  required: ['commit', 'integrity'],
};
const listing = {
  type: 'object',
  properties: {
    description: text,
    source: text,
    folder: text,
    versions: { type: 'object', additionalProperties: release },
  },
  required: ['source', 'versions'],
};
const setting = {
  type: 'object',
  properties: { registries: { type: 'array', items: text } },
  additionalProperties: false,
};

/** The project's registries, in the order in which they are asked. */
export function registriesOf(call: Call): Source[] {
  const { snapshot, host } = call;
  if (snapshot.problem) throw snapshot.problem;
  const { registries = [] } =
    settingOf<{ registries?: string[] }>('hub', setting, snapshot, host) ?? {};
  if (registries.length > 0)
    return registries.map((written) => parseSource(written, snapshot.root, call));
  throw new SkillError('NOT_FOUND', 'The project has no registry', {
    hint: "List one in the main skill's metadata, as hub: { registries: [<git URL>] }. To add a repository, use hub-add --source.",
  });
}

export function parseIndex(bytes: Buffer, { source }: Source, call: Call): Map<string, Listing> {
  return parsePackages(bytes, listing, `The index of ${source}`, call);
}

export function readRegistries(git: Git, call: Call): Promise<Registry[]> {
  return Promise.all(
    registriesOf(call).map(async (registry) => {
      if (await git.isEmpty(registry.source)) return { ...registry, packages: new Map() };
      const { repository, commit } = await git.fetch(registry.source, registry.ref);
      const index = (await git.itemsOf(repository, commit, 'index.json')).get('');
      if (!index || !('bytes' in index))
        throw new SkillError('FAILED', `The registry ${registry.source} has no index.json`);
      return { ...registry, packages: parseIndex(index.bytes, registry, call) };
    }),
  );
}

/** The first registry that has the name decides, so that a later one cannot take it over with a higher version. */
export function findListing(name: string, registries: Registry[], call: Call): Listing {
  const registry = registries.find(({ packages }) => packages.has(name));
  const found = registry?.packages.get(name);
  if (!registry || !found)
    throw new SkillError('NOT_FOUND', `No registry has a package ${name}`, {
      hint: 'Run `agent-apps hub-search` to see what there is.',
    });
  const { source } = parseSource(
    found.source,
    isLocal(registry.source) ? call.snapshot.root : undefined,
    call,
  );
  return { ...found, source };
}

/** The highest of some versions that is within every range. With no range, a prerelease is not taken. */
export function highest(versions: string[], ranges: string[]): string | undefined {
  const fits = (version: string): boolean =>
    (ranges.length > 0 ? ranges : ['*']).every((range) => semver.satisfies(version, range));
  return semver.rsort(versions.filter(fits))[0];
}
