import { type Data, isMap, isUnsafeKey, own } from '../core/data.js';
import { parseDuration } from '../core/duration.js';
import type { Annotations } from './annotations.js';

type Rules = Pick<Annotations, 'merge' | 'reset'>;

/** Puts a stronger value over a weaker one, changing neither. `key` is its dotted path, by which the rules know it. */
export function mergeValue(weak: unknown, strong: unknown, key: string, rules: Rules): unknown {
  const strategy = rules.merge.get(key) ?? 'deep';
  if (Array.isArray(strong)) {
    const items = strong.map((item) => mergeValue(undefined, item, '', rules));
    if (!Array.isArray(weak)) return items;
    if (strategy === 'append') return [...weak, ...items];
    return strategy === 'prepend' ? [...items, ...weak] : items;
  }
  if (!isMap(strong)) return strong;
  const merged =
    isMap(weak) && strategy !== 'replace' ? inherited(weak, strong, rules.reset.get(key)) : {};
  for (const [name, value] of Object.entries(strong)) {
    // A schema may well describe a property named `constructor`. Defining it, unlike assigning, reaches no prototype.
    if (name === '__proto__') continue;
    const below = strategy === 'shallow' || isUnsafeKey(name) ? undefined : own(merged, name);
    merged[name] = mergeValue(below, value, `${key}.${name}`, rules);
  }
  return merged;
}

/** What is left of a map when the stronger one changes a setting on which others depend. */
function inherited(
  weak: Data,
  strong: Data,
  reset: { when: string[]; drop: string[] } | undefined,
): Data {
  const changes = reset?.when.some(
    (name) => own(strong, name) !== undefined && strong[name] !== own(weak, name),
  );
  return Object.fromEntries(
    Object.entries(weak).filter(([name]) => !changes || !reset?.drop.includes(name)),
  );
}

/** A value no looser than its floor: amounts take the smaller, lists keep the floor's items first, the rest is the floor's. */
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
    return { ...(isMap(value) ? value : {}), ...Object.fromEntries(narrowed) };
  }
  if (Array.isArray(floor)) {
    const items = Array.isArray(value) ? value : [];
    const isInherited = JSON.stringify(items.slice(0, floor.length)) === JSON.stringify(floor);
    return isInherited ? items : [...floor, ...items];
  }
  return (parseDuration(value) ?? Infinity) < (parseDuration(floor) ?? -Infinity) ? value : floor;
}
