import { own } from './data.js';
import { SkillError } from './skill-error.js';

/** The message of anything that can be thrown. */
export function messageOf(thrown: unknown): string {
  if (typeof thrown !== 'object' || thrown === null) return String(thrown);
  const { message, name } = thrown as Partial<Error>;
  if (typeof message === 'string') return message || name || 'Error';
  return process.getBuiltinModule('node:util').inspect(thrown, { breakLength: Infinity });
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(thrown: unknown): string | undefined {
  return (thrown as NodeJS.ErrnoException | undefined)?.code;
}

/** Why a signal was aborted: the timeout or budget that ended it, else a plain cancellation. */
export function abortError(signal: AbortSignal): SkillError {
  const { reason } = signal;
  if (reason instanceof SkillError) return reason;
  return new SkillError('CANCELLED', 'Cancelled', { cause: reason });
}

/** An error, with all that its `cause` and `errors` lead to. */
export function causesOf(error: unknown, depth = 0): unknown[] {
  if (typeof error === 'string') return [error];
  if (typeof error !== 'object' || error === null || depth > 10) return [];
  const inner = Array.isArray(error) ? error : [own(error, 'cause'), own(error, 'errors')];
  return [error, ...inner.flatMap((cause) => causesOf(cause, depth + 1))];
}
