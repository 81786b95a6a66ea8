import { abortError } from '../core/errors.js';
import { limits } from '../core/limits.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillEntry } from '../discovery/entry.js';
import type { Call } from './context.js';

/** Why a call cannot start, if it cannot. No middleware can switch these checks off. */
export function refusalOf(call: Call): SkillError | undefined {
  const { args, entry } = call;
  if (call.isAborted) return abortError(call.signal);
  if (call.depth > limits.callDepth) return nestedTooDeep(entry);
  if (typeof args !== 'object' || Array.isArray(args)) return argumentsNotMap(entry);
  if (entry.role === 'middleware') return calledMiddleware(entry);
  return undefined;
}

function nestedTooDeep({ name, source }: SkillEntry): SkillError {
  const message = `Calls are nested past the call depth limit of ${limits.callDepth}`;
  return new SkillError('LIMIT', message, {
    where: source,
    hint: `Does ${name} call itself without end? To reach the skill that it shadows, call $super.`,
    details: { limit: 'call-depth' },
  });
}

function argumentsNotMap({ name }: SkillEntry): SkillError {
  const message = `The arguments of ${name} must be a map of names to values`;
  return new SkillError('INVALID_ARGS', message);
}

function calledMiddleware({ name, source }: SkillEntry): SkillError {
  return new SkillError('INVALID_ARGS', `${name} is middleware, and cannot be called by itself`, {
    where: source,
    hint: `Switch it on with a metadata key, or for one call with --config ${name}=true.`,
  });
}
