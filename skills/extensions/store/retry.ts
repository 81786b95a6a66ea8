import { setTimeout as delay } from 'node:timers/promises';
import type { Listener } from './parts.js';

const retryEveryMs = 500;

interface RetryOptions extends Listener {
  /** For how long to keep trying. */
  forMs?: number;
  signal?: AbortSignal;
}

/**
 * Offers a write again and again to a store that is full or away. It is for the record of work that
 * has been done, which would otherwise be done a second time.
 */
export async function retryWrite(
  write: () => unknown,
  { forMs = 60_000, signal, report }: RetryOptions,
): Promise<void> {
  const deadline = Date.now() + forMs;
  while (true) {
    try {
      await write();
      return;
    } catch (error) {
      if (Date.now() > deadline || signal?.aborted) throw error;
      report(error);
    }
    await delay(retryEveryMs);
  }
}
