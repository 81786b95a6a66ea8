import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { createContext, Script } from 'node:vm';
import { SkillError } from 'agent-apps';
import { codeOf } from '#core/errors';

const sliceMs = 100;
const sliceTimeoutMs = 5000;
const stepsPerClockCheck = 16;
/** Only code that is entered through `node:vm` can be given a timeout. */
const runSlice = new Script('slice()');

/**
 * Calls `step` until it returns false. The work is synchronous, which is several times faster for
 * small files, but it comes in slices: Ctrl-C is heard between them, and a pattern that backtracks
 * without end is stopped within one.
 */
export async function inSlices(signal: AbortSignal, step: () => boolean): Promise<void> {
  const context = createContext({ slice: () => workOneSlice(step) });
  try {
    while (runSlice.runInContext(context, { timeout: sliceTimeoutMs })) {
      await yieldToEventLoop();
      signal.throwIfAborted();
    }
  } catch (error) {
    if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    const limit = `${sliceTimeoutMs / 1000}s for a few files`;
    throw new SkillError(
      'LIMIT',
      `Matching went past the limit of ${limit}. Use a simpler pattern.`,
    );
  }
}

/** Returns whether there is work left. */
function workOneSlice(step: () => boolean): boolean {
  const end = performance.now() + sliceMs;
  for (let count = 1; step(); count++) {
    if (count % stepsPerClockCheck === 0 && performance.now() > end) return true;
  }
  return false;
}
