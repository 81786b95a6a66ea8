import { type Data, isMap, own } from '../core/data.js';
import { typoOf } from '../core/near.js';
import type { SkillEntry } from '../discovery/entry.js';
import { annotationNames } from './annotations.js';

/** The keys that the kernel reads, each with the test of its shape. */
const shapes: Record<string, (value: unknown) => boolean> = {
  role: (value) => value === 'main' || value === 'middleware' || value === 'context',
  params: isMap,
  returns: isMap,
  examples: Array.isArray,
  tags: Array.isArray,
  visibility: (value) => value === 'hidden' || value === 'visible',
  sandbox: isMap,
  compile: (value) => isMap(value) || typeof value === 'boolean',
};

/** All that another author's skill may set. The floors keep `trust` and `budget` from loosening anything. */
const foreignKeys = ['params', 'returns', 'examples', 'tags', 'visibility', 'trust', 'budget'];
/** The owner approved a package's code and servers when adding it. */
const packageKeys = [...foreignKeys, 'delegate', 'role', 'mcp'];

/**
 * The part of a skill's metadata that counts as settings; the rest is only data, in `ctx.skill.metadata`. `accepts`
 * says whether the middleware that a key names, if there is one, could take the value.
 */
export function settingsOf(
  entry: SkillEntry,
  accepts: (key: string, value: unknown) => boolean,
): Data {
  if (!entry.isForeign && !entry.isPortable) return entry.metadata;
  const allowed = entry.origin === 'package' ? packageKeys : foreignKeys;
  const settings = Object.entries(entry.metadata).filter(([key, value]) => {
    if (entry.isForeign && !allowed.includes(key)) return false;
    // Other runtimes use some of our keys for other things.
    const fits = own(shapes, key) as ((value: unknown) => boolean) | undefined;
    return !entry.isPortable || (fits ? fits(value) : accepts(key, value));
  });
  return Object.fromEntries(settings);
}

/** Keys that would otherwise do nothing without a word: near misses, and keys on the wrong side of `metadata`. */
export function suspectKeys(
  entry: SkillEntry,
  middlewareNames: string[],
): { key: string; message: string }[] {
  if (entry.isForeign || entry.isBuiltIn) return [];
  const known = [...middlewareNames, ...Object.keys(shapes), ...annotationNames];
  const inMetadata = (key: string): string | undefined => {
    if (key === 'allowed-tools')
      return 'allowed-tools has no effect under metadata; move it to the top level';
    const meant = known.includes(key)
      ? undefined
      : typoOf(key, [
          ...middlewareNames,
          ...annotationNames,
          'params',
          'returns',
          'examples',
          'compile',
        ]);
    return meant && `metadata.${key} is taken as plain data; did you mean ${meant}?`;
  };
  const atTop = (key: string): string | undefined => {
    const meant = typoOf(key, ['allowed-tools', 'metadata', 'description']);
    if (meant) return `${key} is not known; did you mean ${meant}?`;
    return !entry.isPortable && known.includes(key) && key !== 'model'
      ? `${key} has no effect at the top level; move it under metadata`
      : undefined;
  };
  const judged = (
    keys: string[],
    judge: (key: string) => string | undefined,
  ): { key: string; message: string }[] =>
    keys.map((key) => ({ key, message: judge(key) ?? '' })).filter(({ message }) => message);
  return [
    ...judged(Object.keys(entry.metadata), inMetadata),
    ...judged(Object.keys(entry.header.frontmatter), atTop),
  ];
}
