import { isMap } from '../core/data.js';
import { type Segment, valueAt } from '../core/path-expression.js';
import { kebabCase } from '../core/text.js';
import type { Flattened } from './flatten.js';

/** The file, flag or variable that set a value: the strongest level that gave this value, else that gave any. */
export function originOf({ metadata, applied }: Flattened, path: Segment[]): string | undefined {
  const value = JSON.stringify(valueAt(metadata, path));
  const setters = applied.filter((layer) => valueAt(layer.metadata, path) !== undefined);
  const layer =
    setters.findLast((setter) => JSON.stringify(valueAt(setter.metadata, path)) === value) ??
    setters.at(-1);
  const same = (a: Segment, b: Segment | undefined): boolean =>
    b === undefined || kebabCase(`${a}`) === kebabCase(`${b}`);
  const override = layer?.overrides?.findLast((flag) =>
    flag.path.every((segment, index) => same(segment, path[index])),
  );
  return override?.origin ?? layer?.origin;
}

/** The origin of every value, by dotted key. A list counts as one value. */
export function originsOf(flattened: Flattened): Record<string, string | undefined> {
  const leaves = (value: unknown, path: string[]): string[][] => {
    const entries = isMap(value) ? Object.entries(value) : [];
    return entries.length > 0
      ? entries.flatMap(([key, item]) => leaves(item, [...path, key]))
      : [path];
  };
  return Object.fromEntries(
    leaves(flattened.metadata, []).map((path) => [path.join('.'), originOf(flattened, path)]),
  );
}
