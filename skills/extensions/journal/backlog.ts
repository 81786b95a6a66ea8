import { MiB } from '#core/limits';
import type { StoredCall, StoredRun } from '../store/index.js';

const maxRuns = 10_000;
const maxCharacters = 32 * MiB;

export interface Batch {
  runs: StoredRun[];
  calls: StoredCall[];
}

/** The latest state of each run and call that the store has been sent, and has not confirmed. */
export class Backlog {
  private readonly entries = new Map<string, { run: StoredRun; calls: Map<number, StoredCall> }>();

  get runIds(): string[] {
    return [...this.entries.keys()];
  }

  add({ runs, calls }: Batch): void {
    for (const run of runs) {
      const earlierCalls = this.entries.get(run.id)?.calls;
      this.entries.set(run.id, { run, calls: earlierCalls ?? new Map() });
    }
    for (const call of calls) this.entries.get(call.run)?.calls.set(call.id, call);
  }

  /** Forgets what has been stored, unless a later state of it has been added since. */
  confirm({ runs, calls }: Batch): void {
    for (const call of calls) {
      const entry = this.entries.get(call.run);
      if (entry?.calls.get(call.id) === call) entry.calls.delete(call.id);
    }
    for (const run of runs) {
      const entry = this.entries.get(run.id);
      if (entry?.run === run && entry.calls.size === 0) this.entries.delete(run.id);
    }
  }

  batchOf(runId: string): Batch | undefined {
    const entry = this.entries.get(runId);
    return entry && { runs: [entry.run], calls: [...entry.calls.values()] };
  }

  /**
   * Drops what is beyond the limits. The oldest runs stay, since the store may have those as
   * running, and would never learn of their end.
   */
  trim(): void {
    for (const id of this.runIds.slice(maxRuns)) this.entries.delete(id);
    let characters = 0;
    for (const { calls } of this.entries.values()) {
      for (const call of calls.values()) {
        characters += lengthOf(call);
        if (characters > maxCharacters) calls.delete(call.id);
      }
    }
  }
}

/** Roughly what a call takes in memory. */
function lengthOf({ args, result, error, details }: StoredCall): number {
  const texts = [args, result, error, details];
  return texts.reduce((sum, text) => sum + (text?.length ?? 0), 500);
}
