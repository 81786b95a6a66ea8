import { type Data, isMap, isUnsafeKey, textsOf } from '../core/data.js';
import { invalidSkill } from '../discovery/entry.js';

const strategies = ['replace', 'shallow', 'deep', 'append', 'prepend'] as const;
type Strategy = (typeof strategies)[number];

/** What `$order` says of one key of a chain. */
export interface Placement {
  before: string[];
  after: string[];
  phase?: string;
  /** The file that last spoke of it. */
  origin: string;
}

/** What `$reset` says of a map: a change to a key in `when` drops the inherited keys in `drop`. */
export interface Reset {
  when: string[];
  drop: string[];
}

interface Form {
  accepts(value: unknown): boolean;
  /** How an error describes a right value. */
  expected: string;
}

const keyList: Form = { accepts: isTexts, expected: 'a list of keys' };

const forms: Record<string, Form> = {
  $inherit: {
    accepts: (value) => typeof value === 'boolean' || isTexts([value].flat()),
    expected: 'a ref, a list of refs or false',
  },
  $remove: keyList,
  $private: keyList,
  $global: keyList,
  $floor: keyList,
  $merge: {
    accepts: (value) => isMapOf(value, (item) => strategies.includes(item as Strategy)),
    expected: `a map of keys to one of ${strategies.join(', ')}`,
  },
  $order: {
    accepts: (value) => isMapOf(value, isPlacement),
    expected: 'a map of keys to { before: [keys], after: [keys] }',
  },
  $reset: {
    accepts: (value) => isMapOf(value, (item) => isMapOf(item, isTexts)),
    expected: 'a map of keys to { when: [keys], drop: [keys] }',
  },
};

export const annotationNames: string[] = Object.keys(forms);

export function isAnnotation(key: string): boolean {
  return Object.hasOwn(forms, key);
}

export function assertAnnotations(metadata: Data, origin: string): void {
  for (const [name, { accepts, expected }] of Object.entries(forms)) {
    if (metadata[name] === undefined || accepts(metadata[name])) continue;
    throw invalidSkill(origin, name, `${name} must be ${expected}`);
  }
}

/** The annotations that add up across the levels of a cascade. */
export class Annotations {
  /** The keys that hold for the skill which sets them, and are not passed down. */
  readonly private: Set<string> = new Set();
  /** The keys with which the project also reaches skills that are not its own. */
  readonly global: Set<string> = new Set();
  /** The keys that a skill may tighten, and never loosen. */
  readonly floor: Set<string> = new Set();
  readonly merge: Map<string, Strategy> = new Map();
  readonly order: Map<string, Placement> = new Map();
  readonly reset: Map<string, Reset> = new Map();

  /** `self` is the key that `$self` stands for. */
  add(metadata: Data, origin: string, self = '$self'): void {
    assertAnnotations(metadata, origin);
    const resolveSelf = (key: string): string => (key === '$self' ? self : key);
    const keysIn = (list: unknown): string[] => textsOf(list).map(resolveSelf);
    const entriesIn = <Value>(map: unknown): [string, Value][] =>
      Object.entries(map ?? {})
        .filter(([key]) => !isUnsafeKey(key))
        .map(([key, value]) => [resolveSelf(key), value]);

    for (const key of keysIn(metadata.$private)) this.private.add(key);
    for (const key of keysIn(metadata.$global)) this.global.add(key);
    for (const key of keysIn(metadata.$floor)) this.floor.add(key);
    for (const [key, strategy] of entriesIn<Strategy>(metadata.$merge)) {
      this.merge.set(key, strategy);
    }
    for (const [key, { when, drop }] of entriesIn<Data>(metadata.$reset)) {
      this.reset.set(key, { when: keysIn(when), drop: keysIn(drop) });
    }
    for (const [key, { before, after, phase }] of entriesIn<Partial<Placement>>(metadata.$order)) {
      const earlier = this.order.get(key);
      this.order.set(key, {
        before: [...(earlier?.before ?? []), ...keysIn(before)],
        after: [...(earlier?.after ?? []), ...keysIn(after)],
        phase: earlier?.phase ?? phase,
        origin,
      });
    }
  }
}

function isTexts(value: unknown): boolean {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

function isMapOf(value: unknown, isItem: (item: unknown) => boolean): boolean {
  return isMap(value) && Object.values(value).every(isItem);
}

function isPlacement(value: unknown): boolean {
  if (!isMap(value)) return false;
  return Object.entries(value).every(([key, item]) => {
    if (key === 'phase') return typeof item === 'string';
    return (key === 'before' || key === 'after') && isTexts(item);
  });
}
