import { isAbsolute, relative, resolve, sep } from 'node:path';
import { isInside, realPath } from '#core/files';
import { type Env, resolvePath } from '#core/home';
import { matchesGlob } from '#kernel/discovery/glob';

/** Where a path argument leads. The tools and the rules both use this, so that what is checked is what is touched. */
export function locate(path: string, { cwd, env }: { cwd: string; env: Env }): string {
  return realPath(resolvePath(cwd, path, env));
}

/** A glob as the folder that it starts from and the rest. A relative glob starts from the project's root. */
function anchor(glob: string, root: string, env: Env): { folder: string; rest: string } {
  const segments = glob.replace(/\/$/, '/**').split('/');
  const magic = segments.findIndex((segment) => /[*?[{(]/.test(segment));
  const fixed = magic < 0 ? segments : segments.slice(0, magic);
  const start = fixed.join('/') || (isAbsolute(glob) ? '/' : '.');
  return { folder: resolvePath(root, start, env), rest: segments.slice(fixed.length).join('/') };
}

function matchesBelow(folder: string, rest: string, path: string): boolean {
  if (path === folder) return rest === '' || rest === '**';
  return (
    rest !== '' &&
    isInside(folder, path) &&
    matchesGlob(rest, relative(folder, path).replaceAll(sep, '/'))
  );
}

/** Whether a glob vouches for a real path. A link inside the project does not widen a relative glob. */
export function coversPath(glob: string, real: string, root: string, env: Env): boolean {
  if (resolve(root, glob) === real) return true;
  const { folder, rest } = anchor(glob, root, env);
  return matchesBelow(isInside(root, folder) ? folder : realPath(folder), rest, real);
}

/** The test for rules that refuse: by any spelling, in any letter case, and for a plain path all that is below it. */
export function pathMatcher(glob: string, root: string, env: Env): (path: string) => boolean {
  const { folder, rest } = anchor(glob, root, env);
  const folders = glob.startsWith('**') ? [resolve('/')] : [folder, realPath(folder)];
  return (path) =>
    folders.some((base) =>
      matchesBelow(base.toLowerCase(), rest.toLowerCase() || '**', path.toLowerCase()),
    );
}
