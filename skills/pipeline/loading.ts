// What `skill-load` may load, and what follows from a load for the model that asked for it.
import { basename, dirname, join } from 'node:path';
import { defineSlot, type Slot } from 'agent-apps';
import { isInside, realPath, statOf } from '#core/files';
import { userFolder } from '#core/home';
import type { AnyContext, Requester } from '#kernel/context/context';
import type { Catalog } from '#kernel/discovery/catalog';
import type { SkillEntry } from '#kernel/discovery/entry';
import { isSkillFile } from '#kernel/discovery/read';
import { originalOf } from './originals.js';

export const loaderName = 'skill-load';

/** On a call that is only composed for a model to read, this is that model. */
export const loadedForSlot: Slot<Requester> = defineSlot('agent-apps.loaded-for', {
  scope: 'local',
});

/** On the call that a model works for, these are the further folders that it may read unasked. */
const openedFoldersSlot: Slot<string[]> = defineSlot('agent-apps.opened-folders', {
  scope: 'local',
});

/** Whether a skill is the built-in `skill-load` or wraps it, and does not merely have its name. */
export function isLoader(entry: SkillEntry | undefined): boolean {
  return entry?.name === loaderName && originalOf(entry) !== undefined;
}

/**
 * The built-in `skill-load` or its wrapper, unless another skill has taken the name. Every prompt
 * asks this, so other runtimes' folders are scanned only if one of them has a folder of that name.
 */
export function loaderIn(catalog: Catalog): SkillEntry | undefined {
  const builtIn = catalog.library.find(({ name }) => name === loaderName) as SkillEntry;
  const mayBeTaken = catalog.path.foreign.some(({ path }) => statOf(join(path, loaderName)));
  const holder = mayBeTaken ? catalog.find(loaderName) : catalog.inPlaceOf(builtIn);
  return isLoader(holder) ? holder : undefined;
}

/** Whether a skill has instructions, and lets a model choose it. */
export function isLoadable(entry: SkillEntry): boolean {
  return !entry.isModule && !entry.header.problem && entry.isModelInvocable;
}

export function openedFoldersOf(ctx: AnyContext | undefined): string[] {
  return (ctx && openedFoldersSlot.get(ctx)) ?? [];
}

/** Lets the model that works for `ctx` read the files in a folder. */
export function openFolder(ctx: AnyContext, folder: string): void {
  const folders = openedFoldersOf(ctx);
  if (!folders.includes(folder)) openedFoldersSlot.set(ctx, [...folders, folder]);
}

/**
 * Opens a loaded skill's folder, if that is the skill's own. A skill that lies in the home folder
 * or above the project must not open all that is around it.
 */
export function openFolderOf(entry: SkillEntry, ctx: AnyContext): void {
  const { folder } = entry;
  const widePlaces = [realPath(userFolder(ctx.env)), dirname(ctx.call.snapshot.root)];
  const isWide = widePlaces.some((place) => isInside(folder, place));
  if (!isWide && !linksToOtherFile(entry)) openFolder(ctx, folder);
}

/** A link named `SKILL.md` can lead to any file, such as `.env`. */
export function linksToOtherFile({ place }: SkillEntry): boolean {
  return !isSkillFile(basename(place.real));
}
