import type { Call } from '#kernel/context/context';
import type { Host } from '#kernel/context/host';
import { isOwnerAlive, type Store, storeOf } from '../store/index.js';
import { JournalRecorder, type ResumedRun } from './recorder.js';
import { Writer } from './writer.js';

export interface Retention {
  maxRuns: number;
  maxAgeMs: number;
}

/** One runtime's side of a project's journal. */
export class Journal {
  private readonly writer: Writer;
  private readonly live = new Set<JournalRecorder>();
  private endedRuns = 0;

  constructor(
    private readonly store: Store,
    private readonly host: Host,
  ) {
    this.writer = new Writer(store, host);
  }

  newRecorder(retention: Retention, earlier?: ResumedRun): JournalRecorder {
    const recorder = new JournalRecorder(this.writer, this.host, earlier, () => {
      this.live.delete(recorder);
      // A busy runtime need not tidy up after every run.
      const pruneEvery = Math.ceil(retention.maxRuns / 10);
      if (this.endedRuns % pruneEvery === 0) this.prune(retention);
      this.endedRuns++;
    });
    this.live.add(recorder);
    return recorder;
  }

  /**
   * The store, with all that this runtime had waiting, and with the runs of dead processes marked.
   */
  async current(): Promise<Store> {
    await this.writer.flush();
    await this.markInterrupted();
    return this.store;
  }

  close(): Promise<unknown> {
    for (const recorder of this.live) recorder.finish('cancelled');
    return this.writer.close();
  }

  private prune({ maxRuns, maxAgeMs }: Retention): void {
    this.writer.flush();
    this.writer.attempt(async () => {
      await this.markInterrupted();
      await this.store.pruneRuns({ keep: maxRuns, before: Date.now() - maxAgeMs });
    });
  }

  /** A process that has died had no chance to record that its runs ended. */
  private async markInterrupted(): Promise<void> {
    const running = await this.store.listRuns({ status: 'running', limit: 10_000 });
    for (const run of running) {
      // The journal can still be read when the store is too full to take the mark.
      if (!isOwnerAlive(run)) await this.store.interruptRun(run.id).catch(this.writer.warn);
    }
  }
}

export function openJournal(call: Call): Journal {
  const store = storeOf(call);
  return call.host.use<Journal>({
    name: `journal ${call.project.root}`,
    open: (host) => new Journal(store, host),
    close: (journal) => journal.close(),
  });
}
