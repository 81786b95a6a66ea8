import { type Context, defineSlot, type Slot } from 'agent-apps';
import { abortError } from '#core/errors';
import { onAbort } from '#core/signals';
import type { ModelSettings } from './settings.js';

interface Semaphore {
  holders: number;
  waiting: Set<() => void>;
}

/** A runtime has one semaphore for each server. */
const semaphores: Slot<Map<string, Semaphore>> = defineSlot('agent-apps.model-semaphores', {
  scope: 'global',
});

/** One agent's place within `model.concurrency`, which a runtime's agents on one server share. */
export class Permit {
  private held: Semaphore | undefined;

  constructor(private readonly ctx: Context<unknown>) {}

  async acquire({ concurrency, provider, 'base-url': url }: ModelSettings): Promise<void> {
    if (!concurrency || this.held) return;
    const byServer = semaphores.get(this.ctx) ?? new Map<string, Semaphore>();
    semaphores.set(this.ctx, byServer);
    const server = `${provider} ${url}`;
    const semaphore = byServer.get(server) ?? { holders: 0, waiting: new Set() };
    byServer.set(server, semaphore);
    if (semaphore.holders < concurrency) semaphore.holders++;
    else await this.waitAt(semaphore);
    this.held = semaphore;
  }

  /** Hands the place to whoever has waited longest. */
  release(): void {
    const semaphore = this.held;
    if (!semaphore) return;
    this.held = undefined;
    const [next] = semaphore.waiting;
    if (next) {
      semaphore.waiting.delete(next);
      next();
    } else {
      semaphore.holders--;
    }
  }

  private waitAt({ waiting }: Semaphore): Promise<void> {
    const { signal } = this.ctx;
    return new Promise((resolve, reject) => {
      const admit = (): void => {
        stopListening();
        resolve();
      };
      waiting.add(admit);
      const stopListening = onAbort(signal, () => {
        if (waiting.delete(admit)) reject(abortError(signal));
      });
    });
  }
}
