import type { Stats } from 'node:fs';
import { stampOf, statOf } from '../core/files.js';

/** Remembers every path that discovery looked at, present or not, so that a long-lived runtime can tell when to look again. */
export class Watch {
  private readonly stamps = new Map<string, string>();

  look(path: string): { stats: Stats | undefined; stamp: string } {
    const stats = statOf(path);
    const stamp = stampOf(stats);
    if (!this.stamps.has(path)) this.stamps.set(path, stamp);
    return { stats, stamp };
  }

  hasChanges(): boolean {
    for (const [path, stamp] of this.stamps) if (stampOf(statOf(path)) !== stamp) return true;
    return false;
  }
}
