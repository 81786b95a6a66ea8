import { messageOf } from '#core/errors';
import type { Host } from '#kernel/context/host';
import type { Store, StoredCall, StoredRun } from '../store/index.js';
import { Backlog, type Batch } from './backlog.js';

const batchMs = 200;
const retryMs = 1000;

/**
 * Gathers what the journal has to write. The journal is a record of a run, and never a reason for
 * it to fail. What the store has refused is offered again until it has room, or is back.
 */
export class Writer {
  private readonly runs = new Map<string, StoredRun>();
  private readonly calls = new Map<string, StoredCall>();
  private readonly backlog = new Backlog();
  private retryTimer: NodeJS.Timeout | undefined;
  private isClosed = false;
  private timer: NodeJS.Timeout | undefined;
  private writing: Promise<unknown> = Promise.resolve();

  constructor(
    readonly store: Store,
    private readonly host: Host,
  ) {}

  /** A later state of a run or call replaces an earlier one that is still waiting. */
  add(run: StoredRun, call?: StoredCall): void {
    this.runs.set(run.id, run);
    if (call) this.calls.set(`${call.run} ${call.id}`, call);
    this.timer ??= setTimeout(() => this.flush(), batchMs).unref();
  }

  /** Writes what is waiting, and resolves once all that has been started is done. */
  flush(): Promise<unknown> {
    // A recorder goes on changing its run, and the backlog must tell one state from the next.
    const runs = [...this.runs.values()].map((run) => ({ ...run }));
    const calls = [...this.calls.values()];
    clearTimeout(this.timer);
    this.timer = undefined;
    this.runs.clear();
    this.calls.clear();
    if (runs.length === 0 && calls.length === 0) return this.writing;
    this.backlog.add({ runs, calls });
    return this.attempt(() => this.save({ runs, calls }));
  }

  /** Writes what is waiting, and makes a last try at what the store had refused before. */
  close(): Promise<unknown> {
    const hasRefusals = this.retryTimer !== undefined;
    this.isClosed = true;
    clearTimeout(this.retryTimer);
    const flushed = this.flush();
    return hasRefusals ? this.attempt(() => this.saveBacklog()) : flushed;
  }

  /** Starts work on the store that `flush` will wait for. Its failure is only a warning. */
  attempt(write: () => Promise<unknown>): Promise<unknown> {
    this.writing = Promise.all([this.writing, write().catch(this.warn)]).then(() => {});
    return this.writing;
  }

  readonly warn = (error: unknown): void => {
    this.host.logger.warnOnce('journal', `The run is not fully journaled: ${messageOf(error)}`);
  };

  private async save(batch: Batch): Promise<void> {
    try {
      await this.store.save(batch.runs, batch.calls);
      this.backlog.confirm(batch);
    } catch (error) {
      if (!this.isClosed) this.retryTimer ??= setTimeout(() => this.retry(), retryMs).unref();
      throw error;
    }
  }

  /** No run waits for this. A failure has been warned of already, and sets the timer again. */
  private retry(): void {
    this.retryTimer = undefined;
    this.backlog.trim();
    this.saveBacklog().catch(() => {});
  }

  /** Each run is written by itself, so that a little room is enough to make progress. */
  private async saveBacklog(): Promise<void> {
    for (const id of this.backlog.runIds) {
      const batch = this.backlog.batchOf(id);
      if (batch) await this.save(batch);
    }
  }
}
