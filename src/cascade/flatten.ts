import { type Data, isMap, isUnsafeKey, own, textsOf } from '../core/data.js';
import { valueAt } from '../core/path-expression.js';
import { invalidSkill, type SkillEntry } from '../discovery/entry.js';
import { Annotations, isAnnotation } from './annotations.js';
import type { Layer } from './layers.js';
import { mergeValue, tighten } from './merge.js';
import { overrideMetadata } from './overrides.js';

export interface Flattened {
  metadata: Data;
  annotations: Annotations;
  /** The layers, each with only the keys that reached the skill. */
  applied: Layer[];
}

/** Merges the levels of a cascade. `middleware` finds the skill that a key names, whose own annotations then count. */
export function flatten(
  layers: Layer[],
  middleware: (key: string) => SkillEntry | undefined,
): Flattened {
  const annotations = new Annotations();
  const metadata: Data = {};
  const floors: Data = {};
  const applied: Layer[] = [];
  const met = new Set<string>();
  const standard = new Set<string>();
  // A standard middleware with a private key stays in the chain. Only its value is not passed down.
  const withhold = (key: string): void => {
    if (standard.has(key)) metadata[key] = null;
    else remove(metadata, key);
  };

  for (const layer of layers) {
    const reaches = (key: string): boolean => isReached(key, layer, annotations);
    const overrides = layer.overrides?.filter(({ path }) => reaches(String(path[0])));
    const given = overrides ? overrideMetadata(overrides, metadata) : layer.metadata;
    const keys = Object.keys(given).filter((key) => !isAnnotation(key) && !isUnsafeKey(key));
    if (layer.reach !== 'floor') annotations.add(given, layer.origin);
    for (const key of keys.filter((other) => !met.has(other) && layer.reach !== 'floor')) {
      const skill = middleware(key);
      if (skill && given[key] !== false) annotations.add(skill.metadata, skill.source, key);
      if (given[key] !== false) met.add(key);
    }

    for (const key of textsOf(given.$remove))
      if (reaches(key.split('.')[0] ?? '')) remove(metadata, key);
    const reaching = keys.filter(reaches);
    for (const key of reaching) assertShape(key, given[key], floors, layer);
    for (const key of reaching)
      metadata[key] = mergeValue(own(metadata, key), given[key], key, annotations);
    if (layer.standard) for (const key of reaching) if (given[key] === null) standard.add(key);
    if (!layer.own && !layer.overrides) for (const key of annotations.private) withhold(key);

    if (layer.floor) for (const key of annotations.floor) floors[key] = own(metadata, key);
    applied.push({
      ...layer,
      metadata: Object.fromEntries(reaching.map((key) => [key, given[key]])),
    });
  }

  for (const [key, floor] of Object.entries(floors)) {
    if (floor !== undefined) metadata[key] = tighten(floor, own(metadata, key));
  }
  return { metadata, annotations, applied };
}

/** The floor would win over a value of another shape, and the limit that its author meant would be lost without a word. */
function assertShape(key: string, value: unknown, floors: Data, { origin }: Layer): void {
  const floor = own(floors, key);
  if (
    (floor !== null && !isMap(floor)) ||
    value === null ||
    typeof value === 'boolean' ||
    isMap(value)
  )
    return;
  throw invalidSkill(origin, key, `The setting ${key} must be a map`);
}

function isReached(key: string, { reach }: Layer, { global, floor }: Annotations): boolean {
  if (reach === 'all' || reach === 'annotations') return reach === 'all';
  return floor.has(key) || (reach === 'global' && global.has(key));
}

/** Drops a key, or with dots a key within a map. The maps on the way are copied, since a floor may share them. */
function remove(metadata: Data, key: string): void {
  const [first = '', ...rest] = Object.hasOwn(metadata, key) ? [key] : key.split('.');
  const inner = own(metadata, first);
  if (rest.length === 0) delete metadata[first];
  else if (isMap(inner) && valueAt(inner, rest) !== undefined) {
    metadata[first] = { ...inner };
    remove(metadata[first] as Data, rest.join('.'));
  }
}
