import { messageOf } from '#core/errors';
import type { Host } from '#kernel/context/host';
import type { Store, StoredCall, StoredRun } from '../store/index.js';

const batchMs = 200;

/**
 * Gathers what the journal has to write. The journal is a record of a run, and never a reason for
 * it to fail.
 */
export class Writer {
  private readonly runs = new Map<string, StoredRun>();
  private readonly calls = new Map<string, StoredCall>();
  private timer: NodeJS.Timeout | undefined;
  private writing: Promise<unknown> = Promise.resolve();

  constructor(
    readonly store: Store,
    private readonly host: Host,
  ) {}

  /** A later state of a run or call replaces an earlier one that is still waiting. */
  add(run: StoredRun | undefined, call?: StoredCall): void {
    if (run) this.runs.set(run.id, run);
    if (call) this.calls.set(`${call.run} ${call.id}`, call);
    this.timer ??= setTimeout(() => this.flush(), batchMs).unref();
  }

  /** Writes what is waiting, and resolves once all that has been started is done. */
  flush(): Promise<unknown> {
    const runs = [...this.runs.values()];
    const calls = [...this.calls.values()];
    clearTimeout(this.timer);
    this.timer = undefined;
    this.runs.clear();
    this.calls.clear();
    if (runs.length === 0 && calls.length === 0) return this.writing;
    return this.attempt(() => this.store.save(runs, calls));
  }

  /** Starts work on the store that `flush` will wait for. Its failure is only a warning. */
  attempt(write: () => Promise<unknown>): Promise<unknown> {
    const warn = (error: unknown): void =>
      this.host.logger.warnOnce('journal', `The run is not fully journaled: ${messageOf(error)}`);
    this.writing = Promise.all([this.writing, write().catch(warn)]).then(() => {});
    return this.writing;
  }
}
