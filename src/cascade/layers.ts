import { dirname } from 'node:path';
import type { Data } from '../core/data.js';
import { ancestorsOf, isInside } from '../core/files.js';
import type { SkillEntry } from '../discovery/entry.js';
import { lineageOf, type Resolve } from './inheritance.js';
import type { Override } from './overrides.js';

/** Which keys of a level reach the skill: all, global ones and floors, floors alone, or none. */
type Reach = 'all' | 'global' | 'floor' | 'annotations';

/** One level of a cascade. */
export interface Layer {
  /** The file, or for overrides `--config`. */
  origin: string;
  metadata: Data;
  reach: Reach;
  /** It speaks for the skill itself, so its private keys apply. */
  own?: boolean;
  /** It speaks for the project, so it sets the floors. */
  floor?: boolean;
  /** It is a skill named `default`. */
  standard?: boolean;
  overrides?: Override[];
}

/**
 * Metadata that comes with the caller. Like `--config`, it is set on the skill called, and its
 * global keys on the rest.
 */
export type CallerLayer = Pick<Layer, 'origin' | 'metadata' | 'overrides'>;

export interface Sources {
  root: string;
  main: SkillEntry | undefined;
  /** The skill named `default`, then those that it shadows. */
  defaults: SkillEntry[];
  overrides: Override[];
  resolve: Resolve;
  mainIn(folder: string): Promise<SkillEntry | undefined>;
  /** The part of a skill's metadata that counts as settings. */
  settingsOf(entry: SkillEntry): Data;
}

/**
 * The main skills between the project's and a skill's file, outermost first, and how much of the
 * project's applies.
 */
interface Authority {
  authorities: SkillEntry[];
  reach: Reach;
}

/** Nothing stands between the main skill and itself. */
const mainAuthority: Authority = { authorities: [], reach: 'all' };

/**
 * The levels of a skill's cascade, weakest first. Without a skill, they are the project's.
 * Overrides apply in full to the skill that the owner called, and not to those that it calls.
 */
export async function collectLayers(
  entry: SkillEntry | undefined,
  isCalledByOwner: boolean,
  sources: Sources,
  callerLayer?: CallerLayer,
): Promise<Layer[]> {
  const { main, defaults, overrides } = sources;
  const layers: Layer[] = [];
  // Such a skill leaves the overrides to the skill that it runs for the owner.
  const isRoot = isCalledByOwner && !entry?.declares('forwards-overrides');

  /** Adds a skill, above all that it inherits from. */
  async function addSkill(skill: SkillEntry, reach: Reach, { floor = false } = {}): Promise<void> {
    const standard = defaults.includes(skill);
    const lineage = await lineageOf(skill, sources.resolve);
    for (const member of lineage.toReversed()) {
      const origin = member.source;
      const own = member.place.real === entry?.place.real;
      // A base that two levels share counts once, at the weaker place, as in C3.
      const isAdded = layers.some((layer) => layer.origin === origin && layer.reach === 'all');
      if (isAdded && !own) continue;
      layers.push({ origin, metadata: sources.settingsOf(member), reach, own, floor, standard });
    }
  }

  function addOverrides(layer: Pick<Layer, 'reach' | 'own' | 'floor'>): void {
    if (overrides.length > 0) {
      layers.push({ origin: '--config', metadata: {}, overrides, ...layer });
    }
  }

  const isMain = !entry || entry.place.real === main?.place.real;
  const { authorities, reach } = isMain ? mainAuthority : await authorityOf(entry, sources);

  // A `default` that is shadowed still lends its annotations, such as the order of the chain.
  for (const skill of defaults.toReversed()) {
    await addSkill(skill, skill === defaults[0] ? 'all' : 'annotations', { floor: true });
  }
  if (main) await addSkill(main, reach, { floor: true });
  // Overrides speak for the project here. For the skill that the owner called, they come again
  // below.
  addOverrides({ floor: true, reach: isRoot || reach === 'floor' ? 'floor' : 'global' });
  for (const authority of authorities) await addSkill(authority, 'all');
  if (!isMain) await addSkill(entry, 'all');
  if (isRoot) addOverrides({ own: true, reach: 'all' });
  if (callerLayer) layers.push({ ...callerLayer, own: true, reach: isRoot ? 'all' : 'global' });
  return layers;
}

export async function authorityOf(entry: SkillEntry, sources: Sources): Promise<Authority> {
  if (standsAlone(entry)) return { authorities: [], reach: 'floor' };
  const isProjectSkill = entry.origin === 'project' && !entry.isBuiltIn && !entry.isEjected;
  if (!isProjectSkill) return { authorities: [], reach: 'global' };
  const authorities: SkillEntry[] = [];
  for (const folder of ancestorsOf(entry.place.inline?.folder ?? dirname(entry.source))) {
    if (isInside(folder, sources.root)) break;
    const main = await sources.mainIn(folder);
    if (!main || main.place.real === entry.place.real) continue;
    authorities.unshift(main);
    if (standsAlone(main)) return { authorities, reach: 'floor' };
  }
  return { authorities, reach: 'all' };
}

function standsAlone(skill: SkillEntry): boolean {
  return !skill.isForeign && skill.metadata.$inherit === false;
}
