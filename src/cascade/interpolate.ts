import { type Data, isMap, own } from '../core/data.js';
import { type Env, resolvePath } from '../core/home.js';
import { MiB } from '../core/limits.js';
import type { Segment } from '../core/path-expression.js';
import { SkillError } from '../core/skill-error.js';
import { toText } from '../core/to-text.js';
import { readPath } from './read-path.js';

/** The groups are a second `$` that escapes the reference, its kind, its name and its fallback. */
const reference = /\$(\$?)\{(env|config)\.([^}]+?)(?::-((?:[^{}]|\{[^{}]*\})*))?\}/g;
const wholeReference = new RegExp(`^${reference.source}$`);
/** Schemas, examples and code have their own use for `${…}`. */
const verbatimKeys = ['params', 'returns', 'examples', 'delegate'];
const maxExpandedLength = MiB;

interface Scope {
  env: Env;
  /** `cwd`, `root` and `workspace`, for where the metadata leaves them open. */
  folders: Data;
  /** Makes the error for a setting that cannot be expanded. */
  fail(path: Segment[], message: string): SkillError;
}

/**
 * Expands `${env.NAME}` and `${config.path}` in every text. A setting that cannot be expanded
 * becomes a getter that throws, so that it fails only a call that reads it.
 */
export function interpolate(metadata: Data, scope: Scope): Data {
  const expandedSettings = new Map<string, unknown>();

  /** `trail` names the settings whose references have led here. */
  function expand(value: unknown, path: Segment[], trail: string[]): unknown {
    if (typeof value === 'string' && value.includes('${')) return expandText(value, path, trail);
    if (!Array.isArray(value) && !isMap(value)) return value;
    const copy = (Array.isArray(value) ? [] : {}) as Data;
    for (const [key, item] of Object.entries(value)) {
      const isVerbatim = path.length === 0 && verbatimKeys.includes(key);
      try {
        copy[key] = isVerbatim ? item : expand(item, [...path, key], trail);
      } catch (error) {
        // Behind a reference, it is the setting with the reference that fails.
        if (trail.length > 0) throw error;
        Object.defineProperty(copy, key, { enumerable: true, get: throwingGetter(error, item) });
      }
    }
    return copy;
  }

  function expandText(text: string, path: Segment[], trail: string[]): unknown {
    // A text that is one reference keeps the type of what it refers to.
    const hasOneBrace = text.indexOf('}') === text.length - 1;
    const wholeMatch = hasOneBrace ? wholeReference.exec(text) : null;
    if (wholeMatch) return expandReference(wholeMatch, path, trail);
    const expanded = text.replace(reference, (...match: string[]) =>
      toText(expandReference(match, path, trail)),
    );
    if (expanded.length > maxExpandedLength) {
      throw new SkillError('LIMIT', `${path.join('.')} expands past the limit of 1 MiB`);
    }
    return expanded;
  }

  function expandReference(match: string[], path: Segment[], trail: string[]): unknown {
    const [written = '', isEscaped, kind, name = '', fallback] = match;
    if (isEscaped) return written.slice(1);
    const value = kind === 'env' ? own(scope.env, name) : setting(name, path, trail);
    const isEmpty = value === undefined || value === '';
    if (isEmpty && fallback !== undefined) return expand(fallback, path, trail);
    if (value !== undefined) return value;
    const noun = kind === 'env' ? 'the variable' : 'the setting';
    throw scope.fail(path, `${path.join('.')} needs ${noun} ${name}, which is not set`);
  }

  function setting(name: string, from: Segment[], trail: string[]): unknown {
    if (trail.includes(name)) {
      throw scope.fail(from, `\${config.…} goes in a cycle: ${[...trail, name].join(' → ')}`);
    }
    if (!expandedSettings.has(name)) expandedSettings.set(name, expandSetting(name, trail));
    return expandedSettings.get(name);
  }

  function expandSetting(name: string, trail: string[]): unknown {
    const { folders, env } = scope;
    const value = expand(readPath(metadata, name), [name], [...trail, name]);
    const isFolder = Object.hasOwn(folders, name);
    if (isFolder && typeof value === 'string') return resolvePath(String(folders.root), value, env);
    return value ?? own(folders, name);
  }

  return expand(metadata, [], []) as Data;
}

/** The getter carries the setting as it was written, for `asWritten`. */
function throwingGetter(error: unknown, written: unknown): () => never {
  const get = (): never => {
    throw error;
  };
  return Object.assign(get, { written });
}

/** The error that reading `value[key]`, or anything within it, would throw. */
export function expansionFaultIn(value: unknown, key: string): Error | undefined {
  try {
    const setting = own(value, key);
    const keys = Array.isArray(setting) || isMap(setting) ? Object.keys(setting) : [];
    return keys.map((inner) => expansionFaultIn(setting, inner)).find(Boolean);
  } catch (error) {
    return error as Error;
  }
}

/** A copy in which a setting that could not be expanded reads as it was written. */
export function asWritten(value: unknown): unknown {
  if (!Array.isArray(value) && !isMap(value)) return value;
  const writtenAt = (key: string): unknown => {
    const property = Object.getOwnPropertyDescriptor(value, key);
    return property?.get ? Reflect.get(property.get, 'written') : asWritten(property?.value);
  };
  const keys = Object.keys(value);
  if (Array.isArray(value)) return keys.map(writtenAt);
  return Object.fromEntries(keys.map((key) => [key, writtenAt(key)]));
}
