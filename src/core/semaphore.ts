import { abortError } from './errors.js';
import { onAbort } from './signals.js';

/** Lets a limited number of holders in, and the rest wait in the order in which they came. */
export class Semaphore {
  private holders = 0;
  private readonly waiting = new Set<() => void>();

  /** Rejects, without having taken a place, if the signal aborts while it waits. */
  async acquire(limit: number, signal: AbortSignal): Promise<void> {
    if (this.holders < limit) this.holders++;
    else await this.wait(signal);
  }

  /** Hands the place to whoever has waited longest. */
  release(): void {
    const [next] = this.waiting;
    if (next) {
      this.waiting.delete(next);
      next();
    } else {
      this.holders--;
    }
  }

  private wait(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const admit = (): void => {
        stopListening();
        resolve();
      };
      this.waiting.add(admit);
      const stopListening = onAbort(signal, () => {
        if (this.waiting.delete(admit)) reject(abortError(signal));
      });
    });
  }
}
