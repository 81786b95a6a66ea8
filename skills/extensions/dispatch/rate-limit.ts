const mostKeys = 100_000;

/** Counts by key within a window of time. All counts end together, which bounds their memory. */
export class RateLimit {
  private readonly counts = new Map<string, number>();
  private until = 0;

  constructor(private readonly windowMs: number) {}

  /** Counts one. Past `most`, gives the seconds until the window ends. */
  take(key: string, most: number): number | undefined {
    const now = Date.now();
    if (now >= this.until || this.counts.size > mostKeys) {
      this.counts.clear();
      this.until = now + this.windowMs;
    }
    const count = (this.counts.get(key) ?? 0) + 1;
    this.counts.set(key, count);
    return count > most ? Math.ceil((this.until - now) / 1000) : undefined;
  }
}
