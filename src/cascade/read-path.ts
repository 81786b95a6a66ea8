import { messageOf } from '../core/errors.js';
import { isJsonPath, parsePath, valueAt } from '../core/path-expression.js';
import { SkillError } from '../core/skill-error.js';
import { lazy } from '../modules/lazy.js';

/**
 * The value at a path such as `a.b[0]`, or the matches of a JSONPath that starts with `$`.
 * @example readPath(ctxTarget(ctx).args, 'user.name');
 */
export function readPath(data: unknown, path: string): unknown {
  if (!isJsonPath(path)) return valueAt(data, parsePath(path));
  try {
    const { JSONPath } = lazy('jsonpath-plus');
    return JSONPath({ path, json: data as object, eval: 'safe', wrap: false });
  } catch (cause) {
    if (cause instanceof SkillError) throw cause;
    const message = `"${path}" is not a valid JSONPath: ${messageOf(cause)}`;
    throw new SkillError('INVALID_ARGS', message, { cause });
  }
}
