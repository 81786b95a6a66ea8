import { SourceMap, type SourceOrigin } from 'node:module';
import { abortError, messageOf } from '../core/errors.js';
import { type ErrorCode, SkillError } from '../core/skill-error.js';
import type { ModuleLoader } from './loader.js';

/** The file, line and column in one line of a stack. */
const frame = /(?<=\(|at (?:async )?)((?:\/|[A-Z]:\\).*):(\d+):(\d+)(?=\)?$)/gm;
/** The errors whose stacks have been rewritten, and must not be mapped a second time. */
const rewritten = new WeakSet<Error>();

/** Whatever a skill threw as a `SkillError` that points at the line in the user's own code. */
export function toFailure(
  thrown: unknown,
  modules: ModuleLoader,
  { signal, code = 'FAILED' }: { signal?: AbortSignal; code?: ErrorCode } = {},
): SkillError {
  if (thrown instanceof SkillError) return thrown;
  if (signal?.aborted) return abortError(signal);
  const where = thrown instanceof Error ? locate(thrown, modules) : undefined;
  return new SkillError(code, messageOf(thrown), { where, cause: thrown });
}

/** Rewrites the stack to the lines that the user wrote, and gives the first of them. */
function locate(error: Error, modules: ModuleLoader): string | undefined {
  let where: string | undefined;
  const isRewritten = rewritten.has(error);
  const stack = String(error.stack).replace(frame, (position, file, line, column) => {
    const map = modules.sourceMapOf(file);
    if (!map) return position;
    const original = isRewritten ? undefined : originalPosition(map, file, line, column);
    where ??= original ?? position;
    return original ?? position;
  });
  rewritten.add(error);
  // This does not throw if the error is frozen, as an assignment would.
  Reflect.set(error, 'stack', stack);
  return where;
}

function originalPosition(
  map: string,
  file: string,
  line: string,
  column: string,
): string | undefined {
  const sourceMap = new SourceMap(JSON.parse(map));
  const origin: Partial<SourceOrigin> = sourceMap.findOrigin(Number(line), Number(column));
  return origin.lineNumber ? `${file}:${origin.lineNumber}:${origin.columnNumber}` : undefined;
}
