import { realPath } from '#core/files';
import { type Env, resolvePath } from '#core/home';

/**
 * Where a path argument leads. The tools and the rules both use this, so that what is checked is
 * what is touched.
 */
export function locate(path: string, { cwd, env }: { cwd: string; env: Env }): string {
  return realPath(resolvePath(cwd, path, env));
}
