import { copyData, type Data, own, tryJson } from '../core/data.js';
import type { Env } from '../core/home.js';
import { parsePath, type Segment, valueAt, writePath } from '../core/path-expression.js';
import { kebabCase } from '../core/text.js';

/** One `--config` flag or `AGENT_APPS_CONFIG_` variable. */
export interface Override {
  path: Segment[];
  value: unknown;
  /** It was typed as text, and may stand for a number or a boolean. */
  typed: boolean;
  origin: string;
}

const prefix = 'AGENT_APPS_CONFIG_';

export function createOverride(
  path: string,
  value: unknown,
  options: { typed: boolean; origin: string },
): Override {
  const segments = parsePath(path.replace(/^\$\./, ''));
  // A trial write refuses a path that could never be written now, whichever skill is called.
  const trialPath = segments.map((segment) => (typeof segment === 'number' ? 0 : segment));
  writePath({}, trialPath, value);
  return { path: segments, value, ...options };
}

/** `AGENT_APPS_CONFIG_MODEL__BASE_URL` sets `model.base-url`. */
export function envOverrides(env: Env): Override[] {
  return Object.keys(env)
    .filter((name) => name.startsWith(prefix) && env[name] !== undefined)
    .sort()
    .map((name) => {
      const path = name.slice(prefix.length).toLowerCase().split('__').map(kebabCase).join('.');
      return createOverride(path, env[name], { typed: true, origin: name });
    });
}

/**
 * The overrides as the metadata of one level, given what the levels below have made. Later ones
 * win.
 */
export function overrideMetadata(overrides: Override[], below: Data): Data {
  const metadata: Data = {};
  for (const { path: written, value, typed, origin } of overrides) {
    const path = origin.startsWith(prefix) ? respell(written, below) : written;
    keepList(metadata, below, path);
    const newValue = typed ? guessType(value as string, valueAt(below, path)) : copyData(value);
    writePath(metadata, path, newValue);
  }
  return metadata;
}

/**
 * A variable's name cannot show whether a key is `max-items`, `max_items` or `maxItems`. The
 * present key can.
 */
function respell(path: Segment[], below: Data): Segment[] {
  let holder: unknown = below;
  return path.map((segment) => {
    const keys = typeof holder === 'object' && holder !== null ? Object.keys(holder) : [];
    const key = keys.find((candidate) => kebabCase(candidate) === segment) ?? segment;
    holder = own(holder, key);
    return key;
  });
}

/** Lists are replaced whole, so setting one item has to bring the others along. */
function keepList(metadata: Data, below: Data, path: Segment[]): void {
  const end = path.findIndex((_, index) => Array.isArray(valueAt(below, path.slice(0, index))));
  const listPath = path.slice(0, end);
  if (end > 0 && valueAt(metadata, listPath) === undefined) {
    writePath(metadata, listPath, copyData(valueAt(below, listPath)));
  }
}

/**
 * `3`, `false` and `null` are what they look like, unless they replace text. `007` and `1.10` are
 * always text.
 */
function guessType(text: string, replaced: unknown): unknown {
  if (typeof replaced === 'string' && text !== 'false') return text;
  const value = tryJson(text);
  if (typeof replaced === 'number' && typeof value === 'number') return value;
  if (Array.isArray(replaced) && Array.isArray(value)) return value;
  const readsBackAlike = value !== undefined && typeof value !== 'string' && String(value) === text;
  return readsBackAlike ? value : text;
}
