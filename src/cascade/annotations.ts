import { type Data, isMap, isUnsafeKey, textsOf } from '../core/data.js';
import { invalidSkill } from '../discovery/entry.js';

export const strategies = ['replace', 'shallow', 'deep', 'append', 'prepend'] as const;
export type Strategy = (typeof strategies)[number];

export interface Placement {
  before: string[];
  after: string[];
  phase?: string;
  /** The file that last spoke of it. */
  origin: string;
}

const isTexts = (value: unknown): boolean =>
  Array.isArray(value) && value.every((item) => typeof item === 'string');
const isMapOf = (value: unknown, test: (item: unknown) => boolean): boolean =>
  isMap(value) && Object.values(value).every(test);
const isPlacement = (value: unknown): boolean =>
  isMap(value) &&
  Object.entries(value).every(([key, item]) =>
    key === 'phase' ? typeof item === 'string' : /^(before|after)$/.test(key) && isTexts(item),
  );

/** The test of each annotation's value, and how to describe a right one. */
const forms: Record<string, [(value: unknown) => boolean, string]> = {
  $inherit: [
    (value) => typeof value === 'boolean' || isTexts([value].flat()),
    'a ref, a list of refs or false',
  ],
  $remove: [isTexts, 'a list of keys'],
  $private: [isTexts, 'a list of keys'],
  $global: [isTexts, 'a list of keys'],
  $floor: [isTexts, 'a list of keys'],
  $merge: [
    (value) => isMapOf(value, (item) => strategies.includes(item as Strategy)),
    `a map of keys to one of ${strategies.join(', ')}`,
  ],
  $order: [
    (value) => isMapOf(value, isPlacement),
    'a map of keys to { before: [keys], after: [keys] }',
  ],
  $reset: [
    (value) => isMapOf(value, (item) => isMapOf(item, isTexts)),
    'a map of keys to { when: [keys], drop: [keys] }',
  ],
};

export const annotationNames: string[] = Object.keys(forms);

export function isAnnotation(key: string): boolean {
  return Object.hasOwn(forms, key);
}

export function assertAnnotations(metadata: Data, origin: string): void {
  for (const [name, [test, form]] of Object.entries(forms)) {
    if (metadata[name] !== undefined && !test(metadata[name]))
      throw invalidSkill(origin, name, `${name} must be ${form}`);
  }
}

/** The annotations that add up across the levels of a cascade. */
export class Annotations {
  readonly private: Set<string> = new Set();
  readonly global: Set<string> = new Set();
  readonly floor: Set<string> = new Set();
  readonly merge: Map<string, Strategy> = new Map();
  readonly order: Map<string, Placement> = new Map();
  readonly reset: Map<string, { when: string[]; drop: string[] }> = new Map();

  /** `self` is the key that `$self` stands for. */
  add(metadata: Data, origin: string, self = '$self'): void {
    assertAnnotations(metadata, origin);
    const named = (key: string): string => (key === '$self' ? self : key);
    const keys = (value: unknown): string[] => textsOf(value).map(named);
    const entries = <Value>(value: unknown): [string, Value][] =>
      Object.entries(value ?? {}).flatMap(([key, item]) =>
        isUnsafeKey(key) ? [] : [[named(key), item]],
      );
    for (const key of keys(metadata.$private)) this.private.add(key);
    for (const key of keys(metadata.$global)) this.global.add(key);
    for (const key of keys(metadata.$floor)) this.floor.add(key);
    for (const [key, strategy] of entries<Strategy>(metadata.$merge)) this.merge.set(key, strategy);
    for (const [key, { when, drop }] of entries<Data>(metadata.$reset))
      this.reset.set(key, { when: keys(when), drop: keys(drop) });
    for (const [key, { before, after, phase }] of entries<Partial<Placement>>(metadata.$order)) {
      const known = this.order.get(key);
      this.order.set(key, {
        before: [...(known?.before ?? []), ...keys(before)],
        after: [...(known?.after ?? []), ...keys(after)],
        phase: known?.phase ?? phase,
        origin,
      });
    }
  }
}
