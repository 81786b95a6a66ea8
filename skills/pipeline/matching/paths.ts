import { isAbsolute, relative, resolve, sep } from 'node:path';
import { isInside, realPath } from '#core/files';
import { type Env, resolvePath } from '#core/home';
import { matchesGlob } from '#kernel/discovery/glob';

export { locate } from './locate.js';

/**
 * A glob as the folder that it starts from and the rest. A relative glob starts from the project's
 * root.
 */
function splitGlob(glob: string, root: string, env: Env): { folder: string; rest: string } {
  const segments = glob.replace(/\/$/, '/**').split('/');
  const firstWildcard = segments.findIndex((segment) => /[*?[{(]/.test(segment));
  const literalCount = firstWildcard < 0 ? segments.length : firstWildcard;
  const literalPart = segments.slice(0, literalCount).join('/');
  const defaultFolder = isAbsolute(glob) ? '/' : '.';
  return {
    folder: resolvePath(root, literalPart || defaultFolder, env),
    rest: segments.slice(literalCount).join('/'),
  };
}

function matchesBelow(folder: string, glob: string, path: string): boolean {
  if (path === folder) return glob === '' || glob === '**';
  if (glob === '' || !isInside(folder, path)) return false;
  return matchesGlob(glob, relative(folder, path).replaceAll(sep, '/'));
}

/**
 * Whether a glob vouches for a real path. A link inside the project does not widen a relative glob.
 */
export function coversPath(glob: string, real: string, root: string, env: Env): boolean {
  if (resolve(root, glob) === real) return true;
  const { folder, rest } = splitGlob(glob, root, env);
  const base = isInside(root, folder) ? folder : realPath(folder);
  return matchesBelow(base, rest, real);
}

/**
 * The test for rules that refuse: by any spelling, in any letter case, and for a plain path all
 * that is below it.
 */
export function pathMatcher(glob: string, root: string, env: Env): (path: string) => boolean {
  const { folder, rest } = splitGlob(glob, root, env);
  const bases = glob.startsWith('**') ? [resolve('/')] : [folder, realPath(folder)];
  const globBelow = rest.toLowerCase() || '**';
  return (path) =>
    bases.some((base) => matchesBelow(base.toLowerCase(), globBelow, path.toLowerCase()));
}
