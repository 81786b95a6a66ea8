import { type Data, isMap, textsOf } from '../core/data.js';
import { typoOf } from '../core/near.js';
import type { Catalog } from '../discovery/catalog.js';
import type { SkillEntry } from '../discovery/entry.js';
import { annotationNames } from './annotations.js';

interface SuspectKey {
  key: string;
  message: string;
}

/** The settings that have no middleware to check them, each with the test of its shape. */
const shapes = new Map<string, (value: unknown) => boolean>([
  ['role', (value) => value === 'main' || value === 'middleware' || value === 'context'],
  ['params', isMap],
  ['returns', isMap],
  ['examples', Array.isArray],
  ['tags', Array.isArray],
  ['visibility', (value) => value === 'hidden' || value === 'visible'],
  ['sandbox', isMap],
  ['models', isMap],
  ['compile', (value) => isMap(value) || typeof value === 'boolean'],
]);

/** The other settings are left out, since ordinary words lie one slip away from them. */
const oftenMisspelt = ['params', 'returns', 'examples', 'compile'];

/** With these a module asks for special treatment. They are no slips, whatever they resemble. */
const declarationKeys = [
  'always',
  'follows-edits',
  'forwards-overrides',
  'lasting',
  'needs-env',
  'needs-key',
  'project',
  'set-by',
  'shorthand',
  'started-by',
  'supplies',
  'wraps-workflows',
];

/** These only describe a skill, so any author may set them. */
const descriptiveKeys = ['params', 'returns', 'examples', 'tags', 'visibility'];
/** These choose code to run. The owner approved a package's code when adding it. */
const packageKeys = ['delegate', 'role'];

/**
 * The part of a skill's metadata that counts as settings; the rest is only data, in
 * `ctx.skill.metadata`. `accepts` says whether the middleware that a key names, if there is one,
 * could take the value.
 */
export function settingsOf(
  entry: SkillEntry,
  catalog: Catalog,
  accepts: (key: string, value: unknown) => boolean,
): Data {
  if (!entry.isForeign && !entry.isPortable) return entry.metadata;
  const settings = Object.entries(entry.metadata).filter(([key, value]) => {
    if (entry.isForeign && !mayForeignSet(key, entry, catalog)) return false;
    if (!entry.isPortable) return true;
    // Other runtimes use some of our keys for other things.
    const hasShape = shapes.get(key);
    return hasShape ? hasShape(value) : accepts(key, value);
  });
  return Object.fromEntries(settings);
}

/** A middleware opens its key to other authors with `set-by: anyone` or `set-by: packages`. */
function mayForeignSet(key: string, { origin }: SkillEntry, catalog: Catalog): boolean {
  if (descriptiveKeys.includes(key)) return true;
  const setters = catalog.declarations(key, 'set-by');
  if (setters.includes('anyone')) return true;
  return origin === 'package' && (packageKeys.includes(key) || setters.includes('packages'));
}

/**
 * Keys that would otherwise do nothing without a word: near misses, and keys on the wrong side of
 * `metadata`.
 */
export function suspectKeys(
  entry: SkillEntry,
  middlewareNames: string[],
  project: { catalog: Catalog; main: SkillEntry | undefined },
): SuspectKey[] {
  if (entry.isForeign || entry.isBuiltIn) return [];
  const suspects: SuspectKey[] = [];
  for (const key of Object.keys(entry.metadata)) {
    const message = slipInMetadata(key, middlewareNames);
    if (!message || declarationKeys.includes(key)) continue;
    const isMain = entry.role === 'main' || entry.source === project.main?.source;
    if (isMain && startsService(key, project.catalog)) continue;
    suspects.push({ key, message });
  }
  for (const key of Object.keys(entry.header.frontmatter)) {
    const message = slipAtTopLevel(key, entry, middlewareNames);
    if (message) suspects.push({ key, message });
  }
  return suspects;
}

function startsService(key: string, catalog: Catalog): boolean {
  const startingKeysOf = (service: SkillEntry): string[] => [
    service.name,
    ...textsOf(service.declares('started-by')),
  ];
  return catalog.withRole('service').flatMap(startingKeysOf).includes(key);
}

function slipInMetadata(key: string, middlewareNames: string[]): string | undefined {
  if (key === 'allowed-tools') {
    return 'allowed-tools has no effect under metadata; move it to the top level';
  }
  if (isSetting(key, middlewareNames)) return undefined;
  const meant = typoOf(key, [...middlewareNames, ...annotationNames, ...oftenMisspelt]);
  return meant && `metadata.${key} is taken as plain data; did you mean ${meant}?`;
}

function slipAtTopLevel(
  key: string,
  entry: SkillEntry,
  middlewareNames: string[],
): string | undefined {
  const meant = typoOf(key, ['allowed-tools', 'metadata', 'description']);
  if (meant) return `${key} is not known; did you mean ${meant}?`;
  // Other runtimes have keys of their own at the top level, and `model` is a common one.
  if (entry.isPortable || key === 'model' || !isSetting(key, middlewareNames)) return undefined;
  return `${key} has no effect at the top level; move it under metadata`;
}

function isSetting(key: string, middlewareNames: string[]): boolean {
  return middlewareNames.includes(key) || shapes.has(key) || annotationNames.includes(key);
}
