import { dirname } from 'node:path';
import type { Data } from '../core/data.js';
import { ancestorsOf, isInside } from '../core/files.js';
import type { SkillEntry } from '../discovery/entry.js';
import { lineageOf, type Resolve } from './inheritance.js';
import type { Override } from './overrides.js';

/** Which of a level's keys reach the skill. */
export type Reach = 'all' | 'global' | 'floor' | 'annotations';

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

/** Metadata that comes with the caller. Like `--config`, it is set on the skill called, and its global keys on the rest. */
export type Level = Pick<Layer, 'origin' | 'metadata'>;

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

/** The levels of a skill's cascade, weakest first. `direct` is for the skill that the owner called, not those it calls. */
export async function collectLayers(
  entry: SkillEntry | undefined,
  direct: boolean,
  sources: Sources,
  callers?: Level,
): Promise<Layer[]> {
  const { main, overrides } = sources;
  const layers: Layer[] = [];
  const add = async (skill: SkillEntry, reach: Reach, floor = false): Promise<void> => {
    const standard = sources.defaults.includes(skill);
    for (const level of (await lineageOf(skill, sources.resolve)).reverse()) {
      const own = level.place.real === entry?.place.real;
      // A base that two levels share counts once, at the weaker place, as in C3.
      if (!own && layers.some((layer) => layer.origin === level.source && layer.reach === 'all'))
        continue;
      layers.push({
        origin: level.source,
        metadata: sources.settingsOf(level),
        reach,
        own,
        floor,
        standard,
      });
    }
  };
  const isMain = !entry || entry.place.real === main?.place.real;
  const { authorities, reach } = isMain
    ? { authorities: [], reach: 'all' as const }
    : await authorityOf(entry, sources);

  for (const [index, skill] of [...sources.defaults.entries()].reverse())
    await add(skill, index === 0 ? 'all' : 'annotations', true);
  if (main) await add(main, reach, true);
  if (overrides.length > 0) {
    layers.push({
      origin: '--config',
      metadata: {},
      overrides,
      floor: true,
      reach: direct || reach === 'floor' ? 'floor' : 'global',
    });
  }
  for (const authority of authorities) await add(authority, 'all');
  if (!isMain) await add(entry, 'all');
  if (direct && overrides.length > 0)
    layers.push({ origin: '--config', metadata: {}, overrides, reach: 'all', own: true });
  if (callers) layers.push({ ...callers, reach: direct ? 'all' : 'global', own: true });
  return layers;
}

/** The main skills between the project's and a skill's file, outermost first, and how much of the project's applies. */
export async function authorityOf(
  entry: SkillEntry,
  sources: Sources,
): Promise<{ authorities: SkillEntry[]; reach: Reach }> {
  const standsAlone = (skill: SkillEntry): boolean =>
    !skill.isForeign && skill.metadata.$inherit === false;
  if (standsAlone(entry)) return { authorities: [], reach: 'floor' };
  if (entry.origin !== 'project') return { authorities: [], reach: 'global' };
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
