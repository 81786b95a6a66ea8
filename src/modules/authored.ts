import { SkillError } from '../core/skill-error.js';

const authoredErrors = new WeakSet<object>();

/**
 * `SkillError` as users' code gets it. It is the same class in every respect, and notes each error
 * that is made through it.
 */
export const AuthoredError: typeof SkillError = new Proxy(SkillError, {
  construct(target, args, subclass) {
    const error = Reflect.construct(target, args, subclass);
    authoredErrors.add(error);
    return error;
  },
});

/** Whether a user's code has worded this error, so that a remote caller may be told its message. */
export function isAuthored(error: SkillError): boolean {
  return authoredErrors.has(error);
}
