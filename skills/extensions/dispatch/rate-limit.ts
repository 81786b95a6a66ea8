const maxKeys = 100_000;

/** Counts by key within a window of time. All counts end together, which bounds their memory. */
export class RateLimit {
  private readonly counts = new Map<string, number>();
  private windowEnd = 0;

  constructor(private readonly windowMs: number) {}

  /** Counts one. Past `limit`, gives the seconds until the window ends. */
  take(key: string, limit: number): number | undefined {
    const now = Date.now();
    if (now >= this.windowEnd || this.counts.size > maxKeys) {
      this.counts.clear();
      this.windowEnd = now + this.windowMs;
    }
    const count = (this.counts.get(key) ?? 0) + 1;
    this.counts.set(key, count);
    return count > limit ? Math.ceil((this.windowEnd - now) / 1000) : undefined;
  }
}
