import { type Data, isMap, isUnsafeKey, own } from '../core/data.js';
import { parseDuration } from '../core/duration.js';
import type { Annotations, Reset } from './annotations.js';

type Rules = Pick<Annotations, 'merge' | 'reset'>;

/**
 * Puts a stronger value over a weaker one, changing neither. `key` is its dotted path, by which the
 * rules know it.
 */
export function mergeValue(weak: unknown, strong: unknown, key: string, rules: Rules): unknown {
  const strategy = rules.merge.get(key) ?? 'deep';
  if (Array.isArray(strong)) {
    const items = strong.map((item) => mergeValue(undefined, item, '', rules));
    if (!Array.isArray(weak)) return items;
    if (strategy === 'append') return [...weak, ...items];
    if (strategy === 'prepend') return [...items, ...weak];
    return items;
  }
  if (!isMap(strong)) return strong;
  const inherits = isMap(weak) && strategy !== 'replace';
  const merged = inherits ? inherited(weak, strong, rules.reset.get(key)) : {};
  for (const [name, value] of Object.entries(strong)) {
    // A schema may well describe a property named `constructor`. It is set, but nothing merges into
    // it.
    if (name === '__proto__') continue;
    const replaces = strategy === 'shallow' || isUnsafeKey(name);
    const below = replaces ? undefined : own(merged, name);
    merged[name] = mergeValue(below, value, `${key}.${name}`, rules);
  }
  return merged;
}

/** What is left of a map when the stronger one changes a setting on which others depend. */
function inherited(weak: Data, strong: Data, reset: Reset | undefined): Data {
  const isChanged = (name: string): boolean =>
    own(strong, name) !== undefined && strong[name] !== own(weak, name);
  const dropped = reset?.when.some(isChanged) ? reset.drop : [];
  return Object.fromEntries(Object.entries(weak).filter(([name]) => !dropped.includes(name)));
}

/**
 * A value no looser than its floor: amounts take the smaller, lists keep the floor's items first,
 * the rest is the floor's.
 */
export function tighten(floor: unknown, value: unknown): unknown {
  if (floor === undefined || floor === false) return value ?? floor;
  if (floor === null || floor === true) return isMap(value) ? value : floor;
  return narrow(floor, value);
}

function narrow(floor: unknown, value: unknown): unknown {
  if (isMap(floor)) {
    const narrowed = Object.entries(floor).map(([name, item]) => [
      name,
      narrow(item, own(value, name)),
    ]);
    const overlay = Object.fromEntries(narrowed);
    return isMap(value) ? { ...value, ...overlay } : overlay;
  }
  if (Array.isArray(floor)) {
    const items = Array.isArray(value) ? value : [];
    const isInherited = JSON.stringify(items.slice(0, floor.length)) === JSON.stringify(floor);
    return isInherited ? items : [...floor, ...items];
  }
  // A plain number reads as a duration too, so this compares amounts of every kind.
  const amount = parseDuration(value);
  const limit = parseDuration(floor);
  const isTighter = amount !== undefined && limit !== undefined && amount < limit;
  return isTighter ? value : floor;
}
