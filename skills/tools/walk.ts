import fs from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import type { Context } from 'agent-apps';
import ignore, { type Ignore } from 'ignore';
import { ancestorsOf, isInside, statOf } from '#core/files';
import { decodeSource } from '#core/text';
import { hiddenFrom } from './guard.js';

export interface WalkedFile {
  path: string;
  /** From the folder being walked, with forward slashes. */
  relative: string;
  isLink: boolean;
}

interface Gitignore {
  rules: Ignore;
  /** The length of its folder's path, which is cut from a path before the rules see it. */
  prefixLength: number;
}

/** Nobody searching a project means these, whether or not a `.gitignore` says so. */
const neverWalked = new Set(['.git', 'node_modules']);

/**
 * The files below a folder, in order, less what `.gitignore` excludes and what the caller may not
 * see. Links are not followed.
 */
export function* walk(ctx: Context, top: string): Generator<WalkedFile> {
  const isHidden = hiddenFrom(ctx);
  const topLength = join(top, sep).length;

  function* visit(folder: string, inherited: Gitignore[]): Generator<WalkedFile> {
    const items = entriesOf(folder);
    const hasGitignore = items.some(({ name }) => name === '.gitignore');
    const gitignores = hasGitignore ? [...inherited, ...gitignoresIn(folder)] : inherited;
    const prefix = join(folder, sep);
    for (const item of items) {
      const path = prefix + item.name;
      const isFolder = item.isDirectory();
      if (neverWalked.has(item.name) || isHidden(path, item.name)) continue;
      if (isIgnored(gitignores, path, isFolder)) continue;
      if (isFolder) {
        yield* visit(path, gitignores);
      } else if (item.isFile() || item.isSymbolicLink()) {
        yield { path, relative: withSlashes(path.slice(topLength)), isLink: !item.isFile() };
      }
    }
  }

  const above = gitignoresAbove(top, ctx.project.root);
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

function gitignoresIn(folder: string): Gitignore[] {
  const file = join(folder, '.gitignore');
  if (!statOf(file)?.isFile()) return [];
  const rules = ignore({ ignorecase: false, allowRelativePaths: true });
  rules.add(decodeSource(fs.readFileSync(file)));
  return [{ rules, prefixLength: join(folder, sep).length }];
}

/** The rules of the folders between the repository's root, or else the project's, and this one. */
function gitignoresAbove(top: string, root: string): Gitignore[] {
  const base = ancestorsOf(top).find((folder) => statOf(join(folder, '.git'))) ?? root;
  if (relative(base, top) === '') return [];
  return ancestorsOf(dirname(top))
    .filter((folder) => isInside(base, folder))
    .reverse()
    .flatMap(gitignoresIn);
}

/** The nearest file that has a say decides. */
function isIgnored(gitignores: Gitignore[], path: string, isFolder: boolean): boolean {
  const suffix = isFolder ? '/' : '';
  for (let index = gitignores.length - 1; index >= 0; index--) {
    const { rules, prefixLength } = gitignores[index] as Gitignore;
    const { ignored, unignored } = rules.test(withSlashes(path.slice(prefixLength)) + suffix);
    if (ignored || unignored) return ignored;
  }
  return false;
}

function withSlashes(path: string): string {
  return sep === '/' ? path : path.replaceAll(sep, '/');
}
