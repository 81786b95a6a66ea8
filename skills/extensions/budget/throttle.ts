// A server's rate limit is a budget too, whose size shows only when a request is refused.
import { defineSlot, type Slot } from 'agent-apps';
import { sleep, untilAborted } from '#core/signals';

/** Calls beneath a batch share this, so that one refusal slows them all. */
export const throttlesSlot: Slot<Throttles> = defineSlot('agent-apps.throttles');

export class Throttles {
  private readonly byModel = new Map<string, Throttle>();

  of(model: string): Throttle {
    const throttle = this.byModel.get(model) ?? new Throttle();
    this.byModel.set(model, throttle);
    return throttle;
  }
}

/**
 * Limits the requests to one model as TCP does its packets: a refusal halves how many may be under
 * way, and each full round of answers allows one more.
 */
export class Throttle {
  /** How many requests have been answered. */
  answered = 0;
  private limit = Infinity;
  private active = 0;
  private pausedUntil = 0;
  private readonly waiting = new Set<() => void>();

  /** Whether it could still send fewer requests at once. */
  get canSlowDown(): boolean {
    return this.limit >= 2;
  }

  /** Waits until a request may be sent. `leave` must follow. */
  async enter(signal: AbortSignal): Promise<void> {
    while (this.active + 1 > this.limit || Date.now() < this.pausedUntil) await this.wait(signal);
    this.active++;
  }

  leave(): void {
    this.active--;
    // The caller first gets its turn to report a refusal.
    if (this.waiting.size > 0) setImmediate(() => this.wakeWaiting());
  }

  speedUp(): void {
    this.answered++;
    this.limit += 1 / this.limit;
  }

  /** The requests that were sent together are refused together, and count as one refusal. */
  slowDown(pauseMs: number): void {
    const now = Date.now();
    if (now >= this.pausedUntil) {
      this.limit = Math.max(1, Math.min(this.limit, this.active + 1) / 2);
    }
    this.pausedUntil = Math.max(this.pausedUntil, now + pauseMs);
  }

  private wait(signal: AbortSignal): Promise<void> {
    const pauseMs = this.pausedUntil - Date.now();
    if (pauseMs > 0) return sleep(pauseMs, signal);
    return untilAborted(new Promise((resolve) => this.waiting.add(resolve)), signal);
  }

  private wakeWaiting(): void {
    for (const wake of this.waiting) wake();
    this.waiting.clear();
  }
}
