import { type Context, SkillError } from 'agent-apps';
import semver from 'semver';
import { coerceDeep } from '#core/coerce';
import { listFaults } from '#core/faults';
import { Shape } from '#core/shape';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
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

/** The `hub` key of the main skill. */
interface HubSetting {
  registries?: string[];
}

const text = { type: 'string' };
const releaseSchema = {
  type: 'object',
  properties: { commit: { ...commitId, ...text }, integrity: text },
  required: ['commit', 'integrity'],
};
const listingSchema = {
  type: 'object',
  properties: {
    description: text,
    source: text,
    folder: text,
    versions: { type: 'object', additionalProperties: releaseSchema },
  },
  required: ['source', 'versions'],
};
const settingSchema = {
  type: 'object',
  properties: { registries: { type: 'array', items: text } },
  additionalProperties: false,
};

/** The project's registries, in the order in which they are asked. */
export function registriesOf(call: Call): Source[] {
  if (call.snapshot.problem) throw call.snapshot.problem;
  const { registries = [] } = hubSettingOf(call);
  if (registries.length === 0) {
    throw new SkillError('NOT_FOUND', 'The project has no registry', {
      hint: "List one in the main skill's metadata, as hub: { registries: [<git URL>] }. To add a repository, use hub-add --source.",
    });
  }
  return registries.map((written) => parseSource(written, call.project.root, call));
}

function hubSettingOf({ project, host }: Call): HubSetting {
  const declared = project.metadata.hub;
  if (declared === undefined || declared === null || typeof declared === 'boolean') return {};
  // A value that comes from a variable is text, whatever it stands for.
  const coerced = coerceDeep(declared, Shape.of(settingSchema)) as HubSetting;
  const { value, faults } = host.validators.for(settingSchema, 'input')(coerced);
  if (!faults) return value;
  const located = faults.map((fault) => ({
    ...fault,
    path: fault.path ? `hub.${fault.path}` : 'hub',
  }));
  throw invalidSkill(
    project.source,
    'hub',
    `The setting hub is not valid:\n${listFaults(located)}`,
  );
}

export function parseIndex(bytes: Buffer, { source }: Source, call: Call): Map<string, Listing> {
  return parsePackages(bytes, listingSchema, `The index of ${source}`, call);
}

export function readRegistries(git: Git, call: Call): Promise<Registry[]> {
  return Promise.all(registriesOf(call).map((registry) => readRegistry(registry, git, call)));
}

async function readRegistry(registry: Source, git: Git, call: Call): Promise<Registry> {
  if (await git.isEmpty(registry.source)) return { ...registry, packages: new Map() };
  const { repository, commit } = await git.fetch(registry.source, registry.ref);
  const index = await git.fileOf(repository, commit, 'index.json');
  if (!index) throw new SkillError('FAILED', `The registry ${registry.source} has no index.json`);
  return { ...registry, packages: parseIndex(index, registry, call) };
}

/**
 * The first registry that has the name decides, so that a later one cannot take the name over with
 * a higher version.
 */
export function findListing(name: string, registries: Registry[], ctx: Context): Listing {
  const registry = registries.find(({ packages }) => packages.has(name));
  const listing = registry?.packages.get(name);
  if (!registry || !listing) {
    throw new SkillError('NOT_FOUND', `No registry has a package ${name}`, {
      hint: 'Run `agent-apps hub-search` to see what there is.',
    });
  }
  // Only a registry on this machine may name a path on it.
  const base = isLocal(registry.source) ? ctx.project.root : undefined;
  const { source } = parseSource(listing.source, base, ctx);
  return { ...listing, source };
}

/** The highest version that is within every range. With no range, a prerelease is not taken. */
export function highest(versions: string[], ranges: string[]): string | undefined {
  const required = ranges.length > 0 ? ranges : ['*'];
  const fitting = versions.filter((version) =>
    required.every((range) => semver.satisfies(version, range)),
  );
  return semver.rsort(fitting)[0];
}
