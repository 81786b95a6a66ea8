import { type Data, own } from '#core/data';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill, type SkillEntry, type SkillFunction } from '#kernel/discovery/entry';
import { loadFunction } from '#kernel/discovery/load';
import { checkSetting } from '../dispatch/index.js';

/** A service as one snapshot of the project has it. */
export interface Definition {
  entry: SkillEntry;
  snapshot: Snapshot;
  args: unknown;
  /** Its function, and those that `$super` reaches. A function is new once its files change. */
  code: SkillFunction[];
  followsEdits: boolean;
}

/** Throws if the service cannot be loaded, or if its key's value does not fit its `params`. */
export async function readDefinition(
  listed: SkillEntry,
  settings: Data,
  snapshot: Snapshot,
  host: Host,
): Promise<Definition> {
  const entry = await snapshot.complete(listed);
  const layers = await layersOf(entry, snapshot);
  const code: SkillFunction[] = [];
  for (const layer of layers) {
    code.push(await loadFunction(await moduleOf(layer, snapshot), host.modules));
  }
  const followsEdits = layers.some(({ metadata }) => metadata['follows-edits'] === true);
  const args = argumentsOf(entry, own(settings, entry.name), snapshot, host);
  return { entry, snapshot, args, code, followsEdits };
}

/** The skill, and those that it wraps. One that only passes calls on is the built-in already. */
async function layersOf(entry: SkillEntry, snapshot: Snapshot): Promise<SkillEntry[]> {
  if (entry.standsFor || !entry.wrapped) return [entry];
  return [entry, ...(await layersOf(await snapshot.complete(entry.wrapped), snapshot))];
}

async function moduleOf(entry: SkillEntry, snapshot: Snapshot): Promise<SkillEntry> {
  if (entry.isModule) return entry;
  const { delegate } = entry.metadata;
  if (typeof delegate === 'string') return snapshot.resolve(delegate, entry);
  const message = `The service ${entry.name} must be a module, or have one as its delegate`;
  throw invalidSkill(entry.source, 'role', message);
}

/** Throws if the value of a service's key does not fit its `params`. */
export function argumentsOf(
  { name, params, source }: SkillEntry,
  setting: unknown,
  snapshot: Snapshot,
  host: Host,
): unknown {
  const args = typeof setting === 'boolean' ? {} : (setting ?? {});
  if (!params) return args;
  // A schema that is not valid is the fault of the service's file, and not of the main skill.
  snapshot.planner.validator(params, 'params', source);
  return checkSetting(name, args, params, snapshot, host);
}
