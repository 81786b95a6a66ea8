import { type Data, isMap } from '../core/data.js';
import { definedSkill } from '../discovery/defined.js';
import type { SkillEntry } from '../discovery/entry.js';
import { importExport } from '../discovery/load.js';
import type { Context, Demand, SkillDefinition } from '../types.js';
import type { Host } from './host.js';
import { contextFor } from './invoke.js';
import type { SettingsChain, Snapshot } from './snapshot.js';

type Supply = (ctx: Context, demand: Demand) => SkillDefinition[] | Promise<SkillDefinition[]>;

/** A definition that is supplied again is the same skill, so its calls are planned only once. */
const entries = new WeakMap<SkillDefinition, SkillEntry>();

/**
 * The skills that middleware with `supplies: true` gives for these names or globs. They are in no
 * file, and they replace nothing on the search path.
 */
export async function suppliedSkills(
  host: Host,
  snapshot: Snapshot,
  wanted: string[],
  call?: SettingsChain,
): Promise<SkillEntry[]> {
  const { catalog } = snapshot;
  const suppliers = catalog.withRole('middleware').filter((entry) => entry.declares('supplies'));
  const definitions: SkillDefinition[] = [];
  for (const supplier of suppliers) {
    const settings = settingsOf(supplier.name, snapshot, call);
    if (settings.length === 0) continue;
    const supply = (await importExport(supplier, 'supply', host.modules)) as Supply | undefined;
    const ctx = contextFor(supplier, snapshot, host);
    const supplied = await supply?.(ctx, { wanted, settings });
    definitions.push(...(supplied ?? []));
  }
  return definitions.map(entryOf).filter(({ name }) => catalog.isVacant(name));
}

function entryOf(definition: SkillDefinition): SkillEntry {
  const entry = entries.get(definition) ?? definedSkill(definition, 'registered');
  entries.set(definition, entry);
  return entry;
}

/** The values of a key in a call, in those above it and in the project, nearest first. */
function settingsOf(key: string, snapshot: Snapshot, call: SettingsChain | undefined): Data[] {
  const settings: unknown[] = [];
  for (let above = call; above; above = above.parent) settings.push(above.setting(key));
  return [...settings, snapshot.project.metadata[key]].filter(isMap);
}
