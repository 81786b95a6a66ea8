// `process.exit` in a skill, where the process has other calls to serve.
import type { AsyncLocalStorage } from 'node:async_hooks';
import { SkillError } from '../core/skill-error.js';

type FailCall = (error: SkillError) => void;

let isShared = (): boolean => false;
const delivered = new WeakSet<object>();
let currentCall: AsyncLocalStorage<FailCall> | undefined;

/** Has `process.exit` throw while `isProcessShared()` holds. Gives the one that really exits. */
export function trapExit(isProcessShared: () => boolean): typeof process.exit {
  const exit = process.exit.bind(process);
  isShared = isProcessShared;
  process.exit = (...args) => {
    if (!isShared()) return exit(...args);
    const error = exitError(args[0]);
    const failCall = currentCall?.getStore();
    if (failCall) delivered.add(error);
    failCall?.(error);
    throw error;
  };
  return exit;
}

/** Whether this is what `process.exit` threw in a callback, having failed its call already. */
export function hasFailedItsCall(error: unknown): boolean {
  return delivered.has(error as object);
}

export function exitError(code: unknown): SkillError {
  return new SkillError('FAILED', `The skill called process.exit(${code ?? ''})`, {
    hint: 'Return a result or throw an error instead.',
  });
}

/**
 * Has a skill's call fail on `process.exit`, even if that is in a timer or the skill catches what
 * it throws. Following a call through callbacks slows every promise of the process, so this is
 * only for code whose `texts` mention it.
 */
export function failingOnExit<Args extends unknown[]>(
  run: (...args: Args) => unknown,
  texts: string[],
): (...args: Args) => unknown {
  if (!texts.some((text) => /\bexit\s*\(/.test(text))) return run;
  return (...args) => {
    if (!isShared()) return run(...args);
    const { AsyncLocalStorage } = process.getBuiltinModule('node:async_hooks');
    currentCall ??= new AsyncLocalStorage();
    const calls = currentCall;
    return new Promise((resolve, reject) => {
      Promise.resolve(calls.run(reject, run, ...args)).then(resolve, reject);
    });
  };
}
