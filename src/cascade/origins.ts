import { isMap } from '../core/data.js';
import { type Segment, valueAt } from '../core/path-expression.js';
import { kebabCase } from '../core/text.js';
import type { Flattened } from './flatten.js';

/**
 * The file, flag or variable that set a value: the strongest level that gave this value, else that
 * gave any.
 */
export function originOf({ metadata, applied }: Flattened, path: Segment[]): string | undefined {
  const value = JSON.stringify(valueAt(metadata, path));
  const setters = applied.filter((layer) => valueAt(layer.metadata, path) !== undefined);
  const layer =
    setters.findLast((setter) => JSON.stringify(valueAt(setter.metadata, path)) === value) ??
    setters.at(-1);
  const override = layer?.overrides?.findLast((flag) => overlaps(flag.path, path));
  return override?.origin ?? layer?.origin;
}

/** Whether one path starts with the other, however their keys are spelt. */
function overlaps(a: Segment[], b: Segment[]): boolean {
  const shared = a.slice(0, b.length);
  return shared.every((segment, index) => kebabCase(`${segment}`) === kebabCase(`${b[index]}`));
}

/** The origin of every value, by dotted key. A list counts as one value. */
export function originsOf(flattened: Flattened): Record<string, string | undefined> {
  const paths = leafPaths(flattened.metadata, []);
  return Object.fromEntries(paths.map((path) => [path.join('.'), originOf(flattened, path)]));
}

function leafPaths(value: unknown, path: string[]): string[][] {
  const entries = isMap(value) ? Object.entries(value) : [];
  if (entries.length === 0) return [path];
  return entries.flatMap(([key, item]) => leafPaths(item, [...path, key]));
}
