import { setImmediate as breathe } from 'node:timers/promises';
import { createContext, Script } from 'node:vm';
import { SkillError } from 'agent-apps';
import { codeOf } from '#core/errors';

const sliceMs = 100;
const longestStep = 5000;
const runSlice = new Script('slice()');

/**
 * Calls `step` until it returns false. The work is synchronous, which is several times faster for
 * small files, but it comes in slices: Ctrl-C is heard between them, and a pattern that backtracks
 * without end is stopped within one.
 */
export async function inSlices(signal: AbortSignal, step: () => boolean): Promise<void> {
  const slice = (): boolean => {
    const end = performance.now() + sliceMs;
    for (let count = 1; step(); count++)
      if (count % 16 === 0 && performance.now() > end) return true;
    return false;
  };
  const context = createContext({ slice });
  try {
    while (runSlice.runInContext(context, { timeout: longestStep })) {
      await breathe();
      signal.throwIfAborted();
    }
  } catch (error) {
    if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new SkillError(
      'LIMIT',
      `Matching went past the limit of ${longestStep / 1000}s for a few files. Use a simpler pattern.`,
    );
  }
}

/** The last item of a list that was cut short. */
export function cutNote(limit: number): string {
  return `… there are more than these ${limit}. Narrow the search, or raise limit.`;
}
