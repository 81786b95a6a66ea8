import { type Context, defineSlot, type Slot } from 'agent-apps';
import { Semaphore } from '#core/semaphore';
import type { ModelSettings } from './settings.js';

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
    const semaphore = byServer.get(server) ?? new Semaphore();
    byServer.set(server, semaphore);
    await semaphore.acquire(concurrency, this.ctx.signal);
    this.held = semaphore;
  }

  release(): void {
    this.held?.release();
    this.held = undefined;
  }
}
