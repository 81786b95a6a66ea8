import type { Stats } from 'node:fs';
import { stampOf, statOf } from '../core/files.js';

/**
 * Remembers every path that discovery looked at, present or not, so that a long-lived runtime can
 * tell when to look again.
 */
export class Watch {
  private readonly paths: string[] = [];
  private readonly stamps: number[] = [];

  look(path: string): { stats: Stats | undefined; stamp: number } {
    const stats = statOf(path);
    const stamp = stampOf(stats);
    this.paths.push(path);
    this.stamps.push(stamp);
    return { stats, stamp };
  }

  hasChanges(): boolean {
    return this.paths.some((path, index) => stampOf(statOf(path)) !== this.stamps[index]);
  }
}
