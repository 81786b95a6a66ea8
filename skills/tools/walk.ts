import fs from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import ignore, { type Ignore } from 'ignore';
import { ancestorsOf, isInside, statOf } from '#core/files';
import { decodeSource } from '#core/text';
import type { Call } from '#kernel/context/context';
import { hiddenFrom } from './guard.js';

export interface Found {
  path: string;
  /** From the folder being walked, with forward slashes. */
  relative: string;
  isLink: boolean;
}

/** One `.gitignore`, and the length of its folder's path. */
interface Rules {
  rules: Ignore;
  offset: number;
}

/** Nobody searching a project means these, whether or not a `.gitignore` says so. */
const neverWalked = new Set(['.git', 'node_modules']);

/**
 * The files below a folder, in order, less what `.gitignore` excludes and what the caller may not
 * see. Links are not followed.
 */
export function* walk(call: Call, top: string): Generator<Found> {
  const isHidden = hiddenFrom(call);
  const start = join(top, sep).length;
  function* visit(folder: string, outer: Rules[]): Generator<Found> {
    const items = entriesOf(folder);
    const rules = items.some(({ name }) => name === '.gitignore')
      ? [...outer, ...rulesIn(folder)]
      : outer;
    const prefix = join(folder, sep);
    for (const item of items) {
      const path = prefix + item.name;
      const isFolder = item.isDirectory();
      if (
        neverWalked.has(item.name) ||
        isHidden(path, item.name) ||
        isIgnored(rules, path, isFolder)
      )
        continue;
      if (isFolder) yield* visit(path, rules);
      else if (item.isFile() || item.isSymbolicLink())
        yield { path, relative: slashed(path.slice(start)), isLink: !item.isFile() };
    }
  }
  const above = rulesAbove(top, call.snapshot.root);
  // Someone who names an ignored folder wants what is in it.
  yield* visit(top, isIgnored(above, top, true) ? [] : above);
}

function entriesOf(folder: string): fs.Dirent[] {
  try {
    return fs.readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}

function rulesIn(folder: string): Rules[] {
  const file = join(folder, '.gitignore');
  if (!statOf(file)?.isFile()) return [];
  return [
    {
      rules: ignore({ ignorecase: false, allowRelativePaths: true }).add(
        decodeSource(fs.readFileSync(file)),
      ),
      offset: join(folder, sep).length,
    },
  ];
}

/** The rules of the folders between the repository's root, or else the project's, and this one. */
function rulesAbove(top: string, root: string): Rules[] {
  const base = ancestorsOf(top).find((folder) => statOf(join(folder, '.git'))) ?? root;
  if (relative(base, top) === '') return [];
  return ancestorsOf(dirname(top))
    .filter((folder) => isInside(base, folder))
    .reverse()
    .flatMap(rulesIn);
}

/** The nearest file that has a say decides. */
function isIgnored(all: Rules[], path: string, isFolder: boolean): boolean {
  for (let index = all.length - 1; index >= 0; index--) {
    const { rules, offset } = all[index] as Rules;
    const { ignored, unignored } = rules.test(slashed(path.slice(offset)) + (isFolder ? '/' : ''));
    if (ignored || unignored) return ignored;
  }
  return false;
}

function slashed(path: string): string {
  return sep === '/' ? path : path.replaceAll(sep, '/');
}
