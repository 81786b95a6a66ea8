// What the owner is shown before a package is installed.
import { join, relative, sep } from 'node:path';
import { SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import type { Snapshot } from '#kernel/context/snapshot';
import type { Catalog } from '#kernel/discovery/catalog';
import type { SkillEntry } from '#kernel/discovery/entry';
import { type Ability, examine } from './abilities.js';
import type { Content } from './content.js';
import { manifestOf } from './download.js';

const maxListed = 20;
/** Captures the folder of a path such as `.claude/skills/tea/SKILL.md`, up to `skills`. */
const skillInHiddenFolder = /^((?:.*\/)?\.[^/]+(?:\/skills)?)\/.*skill\.\w+$/i;

/**
 * The lines that describe a package in the folder `staged`. If it replaces one in the folder
 * `installed`, they tell only what is new or changed.
 */
export function review(
  name: string,
  staged: string,
  installed: string,
  snapshot: Snapshot,
): string[] {
  const { skills, abilities, content } = examine(name, staged, snapshot);
  const manifest = manifestOf(content);
  const hasSkills = skills.some(({ role }) => role !== 'main');
  const hasDependencies = Object.keys(manifest.dependencies).length > 0;
  if (!hasSkills && !hasDependencies) throw noSkills(name, content);

  const isUpdate = statOf(join(installed, name)) !== undefined;
  const shown = isUpdate
    ? changesBetween(installedAbilities(name, installed, snapshot), abilities)
    : abilities.filter(({ kind }) => kind !== 'other files');
  const lines = shown.length > 0 ? formatAbilities(shown) : ['Nothing is new or changed.'];
  if (shown.some(({ kind }) => /code|workflows|servers/.test(kind))) {
    lines.push('Its code, workflows and servers run with your rights.');
  }
  if (manifest.needsNpm) {
    lines.push(
      'It names npm packages, which are not installed with it. Install them in your project.',
    );
  }
  for (const entry of skills) {
    const { problem } = entry.header;
    const warning = problem
      ? `${relative(staged, entry.source)} is broken: ${problem.message}`
      : nameClashOf(entry, name, snapshot.catalog);
    if (warning) lines.push(warning);
  }
  return lines;
}

/** If the installed copy cannot be examined, nothing counts as having been seen before. */
function installedAbilities(name: string, installed: string, snapshot: Snapshot): Ability[] {
  try {
    return examine(name, installed, snapshot).abilities;
  } catch {
    return [];
  }
}

function changesBetween(before: Ability[], after: Ability[]): Ability[] {
  const digests = new Map(before.map(({ kind, what, digest }) => [kind + what, digest]));
  return after.flatMap(({ kind, what, digest }) => {
    if (!digests.has(kind + what)) return { kind: `new ${kind}`, what };
    if (digests.get(kind + what) !== digest) return { kind: `changed ${kind}`, what };
    return [];
  });
}

function formatAbilities(abilities: Ability[]): string[] {
  const itemsByKind = new Map<string, Set<string>>();
  for (const { kind, what } of abilities) {
    const items = itemsByKind.get(kind) ?? new Set();
    items.add(what.replace(/\s/g, ' '));
    itemsByKind.set(kind, items);
  }
  return [...itemsByKind].flatMap(([kind, items]) => formatKind(kind, [...items]));
}

function formatKind(kind: string, items: string[]): string[] {
  // What runs with the owner's rights is never left out: a long list must not hide it.
  const mayBeShortened = /(skills|scripts|files)$/.test(kind);
  const listed =
    mayBeShortened && items.length > maxListed
      ? [...items.slice(0, maxListed), `and ${items.length - maxListed} more`]
      : items;
  if (kind.endsWith('skills')) return [`${kind}: ${listed.join(', ')}`];
  return [`${kind}:`, ...listed.map((item) => `  ${item}`)];
}

function nameClashOf(
  { name, role }: SkillEntry,
  packageName: string,
  catalog: Catalog,
): string | undefined {
  const namesake = role ? undefined : catalog.find(name);
  if (!namesake) return undefined;
  // Middleware and services have names of their own, and a built-in that yields comes last.
  const isOtherKind = namesake.role === 'middleware' || namesake.role === 'service';
  if (isOtherKind || namesake.yields) return undefined;
  const isInstalledCopy =
    namesake.origin === 'package' &&
    namesake.source.includes(`${sep}packages${sep}${packageName}${sep}`);
  if (isInstalledCopy) return undefined;
  if (namesake.isForeign) return `${name} is also the name of ${namesake.source}.`;
  return `Its ${name} replaces nothing: the one that you have comes first.`;
}

function noSkills(name: string, content: Content): SkillError {
  const hiddenFolder = [...content.keys()]
    .map((path) => skillInHiddenFolder.exec(path)?.[1])
    .find(Boolean);
  if (!hiddenFolder) return new SkillError('NOT_FOUND', `${name} has no skills`);
  return new SkillError('NOT_FOUND', `${name} has no skills, but for those in a hidden folder`, {
    hint: `Add --folder ${hiddenFolder}`,
  });
}
