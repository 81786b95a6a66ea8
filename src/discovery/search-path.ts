import { basename, delimiter, dirname, join, relative, sep } from 'node:path';
import { isMap, own } from '../core/data.js';
import { statOf } from '../core/files.js';
import { type Env, homeFolder, resolvePath, userFolder } from '../core/home.js';
import { invalidSkill, type SkillEntry } from './entry.js';
import { expandEnv } from './environment.js';
import { matchesGlob } from './glob.js';
import type { SearchFolder } from './scan.js';

/** Where a project is and what it says of the search. */
export interface ProjectFolder {
  root: string;
  main: SkillEntry | undefined;
  env: Env;
}

/** The folders in which other runtimes keep their skills. */
export const portableFolders: string[] = [join('.agents', 'skills'), join('.claude', 'skills')];
export const packagesFolder: string = join('.agent-apps', 'packages');

export function workspaceOf({ root, main, env }: ProjectFolder): string {
  const declared = main?.metadata.workspace;
  const path = typeof declared === 'string' ? expandEnv(declared, env) : 'workspace';
  return resolvePath(root, path, env);
}

/** The folders of a `paths` list, each skipping what the list ignores. */
export function foldersOf(
  paths: unknown[],
  base: string,
  env: Env,
  workspace: string,
): SearchFolder[] {
  const globs = paths.map((item) => own(item, 'ignore')).filter((glob) => typeof glob === 'string');
  return paths
    .filter((item) => typeof item === 'string')
    .map((item) => resolvePath(base, expandEnv(item, env), env))
    .map((path) => ({
      path,
      origin: 'project',
      skip: (candidate) => candidate === workspace || isIgnored(candidate, globs, [base, path]),
    }));
}

/**
 * A glob may be written from the project's root, from the folder being searched, or for a bare
 * name.
 */
function isIgnored(path: string, globs: string[], bases: string[]): boolean {
  if (globs.length === 0) return false;
  const relativePaths = bases.map((base) => relative(base, path).replaceAll(sep, '/'));
  const spellings = [basename(path), ...relativePaths];
  return globs.some((glob) => {
    const bareGlob = glob.replace(/^\.\/|\/$/g, '');
    return spellings.some((spelling) => matchesGlob(bareGlob, spelling));
  });
}

/** The folders of the main skill's `paths`. */
export function declaredFolders(project: ProjectFolder): SearchFolder[] {
  const declared = project.main?.metadata.paths;
  const paths = Array.isArray(declared) ? declared : ['./skills'];
  return foldersOf(paths, project.root, project.env, workspaceOf(project));
}

/**
 * The folders of the owner's skills, which come before the library: the project's, then the user's.
 */
export function ownFolders(project: ProjectFolder, cwd: string): SearchFolder[] {
  const { root, env } = project;
  const declared = declaredFolders(project);
  const listed = (env.AGENT_APPS_PATH ?? '').split(delimiter).filter(Boolean);
  const personal = [
    ...listed.map((path) => resolvePath(cwd, path, env)),
    join(homeFolder(env, cwd), 'skills'),
  ];
  return [
    ...declared,
    { path: root, origin: 'project', flat: true, skip: declared[0]?.skip },
    ...personal.map((path): SearchFolder => ({ path, origin: 'user' })),
  ];
}

/** The folders of other people's skills, which come after the library. */
export function foreignFolders({ root, env }: ProjectFolder): SearchFolder[] {
  const portable = [root, userFolder(env)].flatMap((base) =>
    portableFolders.map((folder) => join(base, folder)),
  );
  return [
    packagesIn(join(root, packagesFolder)),
    ...[...new Set(portable)].map((path): SearchFolder => ({ path, origin: 'portable' })),
  ];
}

/**
 * A folder of packages. The compiled delegates in a package's workspace are named like skills, and
 * are none.
 */
export function packagesIn(path: string): SearchFolder {
  const skip = (folder: string): boolean =>
    basename(folder) === 'workspace' &&
    dirname(dirname(folder)) === path &&
    !statOf(join(folder, 'SKILL.md'));
  return { path, origin: 'package', skip };
}

/** A wrong `paths` would otherwise hide skills, and the rules in them, without a word. */
export function assertPaths({ metadata, source }: SkillEntry): void {
  const paths = metadata.paths ?? [];
  if (Array.isArray(paths) && paths.every(isPathsItem)) return;
  const message = 'paths must be a list of folders and { ignore: glob } entries';
  throw invalidSkill(source, 'paths', message, 'Write paths: [./skills].');
}

function isPathsItem(item: unknown): boolean {
  return typeof item === 'string' || (isMap(item) && typeof item.ignore === 'string');
}
