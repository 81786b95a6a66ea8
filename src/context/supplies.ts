import { isMap } from '../core/data.js';
import type { SkillEntry } from '../discovery/entry.js';
import { importSkill } from '../discovery/load.js';
import type { Data } from '../types.js';
import type { Call } from './context.js';
import type { Host } from './host.js';
import type { Snapshot } from './snapshot.js';

/** What the `supply` export of a built-in middleware with `supplies: true` is asked. */
export interface Demand {
  /** Names, or globs over names. */
  wanted: string[];
  /** The values of its key, nearest first. */
  settings: Data[];
  snapshot: Snapshot;
  host: Host;
}

/**
 * Skills that are in no file, such as an MCP server's tools, and that may include the wanted ones. They come from the
 * settings of a call, of those above it and of the project, and replace nothing on the search path.
 */
export async function suppliedSkills(
  wanted: string[],
  snapshot: Snapshot,
  host: Host,
  call?: Call,
): Promise<SkillEntry[]> {
  const { catalog } = snapshot;
  const found: SkillEntry[] = [];
  for (const supplier of catalog.library.filter(
    (entry) => entry.metadata.supplies && catalog.inPlaceOf(entry) === entry,
  )) {
    const settings = settingsOf(supplier.name, snapshot, call);
    if (settings.length === 0) continue;
    const supply = (await importSkill(supplier, host.modules)).supply as (
      demand: Demand,
    ) => Promise<SkillEntry[]>;
    found.push(...(await supply({ wanted, settings, snapshot, host })));
  }
  return found.filter(({ name }) => catalog.isVacant(name));
}

function settingsOf(key: string, snapshot: Snapshot, call: Call | undefined): Data[] {
  const settings: unknown[] = [];
  for (let above = call; above; above = above.parent) settings.push(above.setting(key));
  return [...settings, snapshot.project.metadata[key]].filter(isMap);
}
