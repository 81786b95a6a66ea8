import { SourceMap, type SourceOrigin } from 'node:module';
import { abortError, messageOf } from '../core/errors.js';
import { type ErrorCode, SkillError } from '../core/skill-error.js';
import type { ModuleLoader } from './loader.js';

const frame = /(?<=\(|at (?:async )?)((?:\/|[A-Z]:\\).*):(\d+):(\d+)(?=\)?$)/gm;
const located = new WeakSet<Error>();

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
  const stack = String(error.stack).replace(
    frame,
    (written, file: string, line: string, column: string) => {
      const map = modules.sourceMapOf(file);
      if (!map) return written;
      const origin: Partial<SourceOrigin> = located.has(error)
        ? {}
        : new SourceMap(JSON.parse(map)).findOrigin(Number(line), Number(column));
      const place = origin.lineNumber
        ? `${file}:${origin.lineNumber}:${origin.columnNumber}`
        : written;
      where ??= place;
      return place;
    },
  );
  located.add(error);
  Reflect.set(error, 'stack', stack);
  return where;
}
