import { readPath } from '../context/read-path.js';
import { type Data, isMap, own } from '../core/data.js';
import { type Env, resolvePath } from '../core/home.js';
import { isJsonPath, parsePath, type Segment, valueAt } from '../core/path-expression.js';
import { SkillError } from '../core/skill-error.js';
import { toText } from '../core/to-text.js';

const reference = /\$(\$?)\{(env|config)\.([^}]+?)(?::-((?:[^{}]|\{[^{}]*\})*))?\}/g;
const wholeReference = new RegExp(`^${reference.source}$`);
/** Schemas, examples and code have their own use for `${…}`. */
const verbatimKeys = ['params', 'returns', 'examples', 'delegate'];
const longestText = 1 << 20;

export interface Scope {
  env: Env;
  /** `cwd`, `root` and `workspace`, for where the metadata leaves them open. */
  folders: Data;
  /** Makes the error for a setting that cannot be expanded. */
  fail(path: Segment[], message: string): SkillError;
}

/**
 * Expands `${env.NAME}` and `${config.path}` in every text. A setting that cannot be expanded becomes a getter that
 * throws, so that it fails only a call that reads it.
 */
export function interpolate(metadata: Data, scope: Scope): Data {
  const done = new Map<string, unknown>();

  function expand(value: unknown, path: Segment[], trail: string[]): unknown {
    if (typeof value === 'string')
      return value.includes('${') ? expandText(value, path, trail) : value;
    if (!Array.isArray(value) && !isMap(value)) return value;
    const copy = (Array.isArray(value) ? [] : {}) as Data;
    for (const [key, item] of Object.entries(value)) {
      try {
        copy[key] =
          path.length === 0 && verbatimKeys.includes(key)
            ? item
            : expand(item, [...path, key], trail);
      } catch (error) {
        if (trail.length > 0) throw error;
        Object.defineProperty(copy, key, { enumerable: true, get: failing(error, item) });
      }
    }
    return copy;
  }

  function expandText(text: string, path: Segment[], trail: string[]): unknown {
    const valueFor = ([written, escaped, kind, name = '', fallback]: string[]): unknown => {
      if (escaped) return written?.slice(1);
      const value = kind === 'env' ? own(scope.env, name) : setting(name, path, trail);
      if (fallback !== undefined && (value === undefined || value === ''))
        return expand(fallback, path, trail);
      if (value !== undefined) return value;
      throw scope.fail(
        path,
        `${path.join('.')} needs ${kind === 'env' ? 'the variable' : 'the setting'} ${name}, which is not set`,
      );
    };
    // A text that is one reference keeps the type of what it refers to.
    const whole = text.indexOf('}') === text.length - 1 && wholeReference.exec(text);
    if (whole) return valueFor(whole);
    const expanded = text.replace(reference, (...match: string[]) => toText(valueFor(match)));
    if (expanded.length > longestText)
      throw new SkillError('LIMIT', `${path.join('.')} expands past the limit of 1 MiB`);
    return expanded;
  }

  function setting(name: string, from: Segment[], trail: string[]): unknown {
    if (trail.includes(name))
      throw scope.fail(from, `\${config.…} goes in a cycle: ${[...trail, name].join(' → ')}`);
    if (!done.has(name)) {
      const written = isJsonPath(name)
        ? readPath(metadata, name)
        : valueAt(metadata, parsePath(name));
      const value = expand(written, [name], [...trail, name]);
      const isFolder = Object.hasOwn(scope.folders, name);
      done.set(
        name,
        isFolder && typeof value === 'string'
          ? resolvePath(String(scope.folders.root), value, scope.env)
          : (value ?? own(scope.folders, name)),
      );
    }
    return done.get(name);
  }

  return expand(metadata, [], []) as Data;
}

function failing(error: unknown, written: unknown): () => never {
  const get = (): never => {
    throw error;
  };
  return Object.assign(get, { written });
}

/** A copy in which a setting that could not be expanded reads as it was written. */
export function asWritten(value: unknown): unknown {
  if (!Array.isArray(value) && !isMap(value)) return value;
  const entries = Object.keys(value).map((key) => {
    const property = Object.getOwnPropertyDescriptor(value, key);
    return [key, property?.get ? Reflect.get(property.get, 'written') : asWritten(property?.value)];
  });
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}
