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

/** Finds the middleware that a key names. */
type FindMiddleware = (key: string) => SkillEntry | undefined;

/**
 * Merges the levels of a cascade. The annotations of each middleware that a key names count too.
 */
export function flatten(layers: Layer[], findMiddleware: FindMiddleware): Flattened {
  const cascade = new Cascade(findMiddleware);
  for (const layer of layers) cascade.apply(layer);
  return cascade.finish();
}

/** The metadata so far, while the layers are applied from the weakest to the strongest. */
class Cascade {
  private readonly annotations = new Annotations();
  private readonly metadata: Data = {};
  private readonly floors: Data = {};
  private readonly applied: Layer[] = [];
  /** The keys whose middleware has added its annotations. */
  private readonly annotatedKeys = new Set<string>();
  /** The middleware that `default` switches on. */
  private readonly standardKeys = new Set<string>();

  constructor(private readonly findMiddleware: FindMiddleware) {}

  apply(layer: Layer): void {
    const { annotations, metadata } = this;
    const reaches = (key: string): boolean => reachesSkill(key, layer, annotations);
    const overrides = layer.overrides?.filter(({ path }) => reaches(String(path[0])));
    const declared = overrides ? overrideMetadata(overrides, metadata) : layer.metadata;
    const keys = Object.keys(declared).filter((key) => !isAnnotation(key) && !isUnsafeKey(key));
    if (layer.reach !== 'floor') this.addAnnotations(declared, keys, layer.origin);

    for (const dottedKey of textsOf(declared.$remove)) {
      const [topKey = ''] = dottedKey.split('.');
      if (reaches(topKey)) remove(metadata, dottedKey);
    }
    const settings: Data = {};
    for (const key of keys.filter(reaches)) {
      const value = this.inFull(key, declared[key]);
      assertFitsFloor(key, value, own(this.floors, key), layer);
      metadata[key] = mergeValue(own(metadata, key), value, key, annotations);
      if (layer.standard && value === null) this.standardKeys.add(key);
      settings[key] = value;
    }
    if (!layer.own && !layer.overrides) this.withholdPrivateKeys();
    if (layer.floor) {
      for (const key of annotations.floor) this.floors[key] = own(metadata, key);
    }
    this.applied.push({ ...layer, metadata: settings });
  }

  finish(): Flattened {
    const { metadata, annotations, applied } = this;
    for (const [key, floor] of Object.entries(this.floors)) {
      if (floor !== undefined) metadata[key] = tighten(floor, own(metadata, key));
    }
    return { metadata, annotations, applied };
  }

  /** A middleware with `shorthand: id` takes the text `x` for `{ id: x }`. */
  private inFull(key: string, value: unknown): unknown {
    if (typeof value !== 'string') return value;
    const member = this.findMiddleware(key)?.declares('shorthand');
    return typeof member === 'string' ? { [member]: value } : value;
  }

  private addAnnotations(declared: Data, keys: string[], origin: string): void {
    this.annotations.add(declared, origin);
    for (const key of keys) {
      if (declared[key] === false || this.annotatedKeys.has(key)) continue;
      this.annotatedKeys.add(key);
      const middleware = this.findMiddleware(key);
      if (middleware) this.annotations.add(middleware.metadata, middleware.source, key);
    }
  }

  private withholdPrivateKeys(): void {
    for (const key of this.annotations.private) {
      // A standard middleware stays in the chain. Only its value is not passed down.
      if (this.standardKeys.has(key)) this.metadata[key] = null;
      else remove(this.metadata, key);
    }
  }
}

/**
 * The floor would win over a value of another shape, and the limit that its author meant would be
 * lost without a word.
 */
function assertFitsFloor(key: string, value: unknown, floor: unknown, { origin }: Layer): void {
  const needsMap = floor === null || isMap(floor);
  const isSwitch = value === null || typeof value === 'boolean';
  if (needsMap && !isSwitch && !isMap(value)) {
    throw invalidSkill(origin, key, `The setting ${key} must be a map`);
  }
}

function reachesSkill(key: string, { reach }: Layer, { global, floor }: Annotations): boolean {
  switch (reach) {
    case 'all':
      return true;
    case 'global':
      return floor.has(key) || global.has(key);
    case 'floor':
      return floor.has(key);
    case 'annotations':
      return false;
  }
}

/**
 * Drops a key, or with dots a key within a map. The maps on the way are copied, since a floor may
 * share them.
 */
function remove(metadata: Data, key: string): void {
  const [first = '', ...rest] = Object.hasOwn(metadata, key) ? [key] : key.split('.');
  if (rest.length === 0) {
    delete metadata[first];
    return;
  }
  const inner = own(metadata, first);
  if (!isMap(inner) || valueAt(inner, rest) === undefined) return;
  const copy = { ...inner };
  remove(copy, rest.join('.'));
  metadata[first] = copy;
}
