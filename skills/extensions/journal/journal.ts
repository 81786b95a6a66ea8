import type { Call } from '#kernel/context/context';
import type { Host } from '#kernel/context/host';
import { isOwnerAlive, type Store, storeOf } from '../store/index.js';
import { type Earlier, JournalRecorder } from './recorder.js';
import { Writer } from './writer.js';

export interface Retention {
  keep: number;
  /** In milliseconds. */
  age: number;
}

/** One runtime's side of a project's journal. */
export class Journal {
  private readonly writer: Writer;
  private readonly live = new Set<JournalRecorder>();
  private ended = 0;

  constructor(
    private readonly store: Store,
    private readonly host: Host,
  ) {
    this.writer = new Writer(store, host);
  }

  newRecorder({ keep, age }: Retention, earlier?: Earlier): JournalRecorder {
    const recorder = new JournalRecorder(this.writer, this.host, earlier, () => {
      this.live.delete(recorder);
      // A busy runtime need not tidy up after every run.
      if (this.ended++ % Math.ceil(keep / 10) !== 0) return;
      this.writer.flush();
      this.writer.attempt(() =>
        this.settle().then(() => this.store.pruneRuns({ keep, before: Date.now() - age })),
      );
    });
    this.live.add(recorder);
    return recorder;
  }

  /** The store, with all that this runtime had waiting, and with the runs of dead processes marked. */
  async current(): Promise<Store> {
    await this.writer.flush();
    await this.settle();
    return this.store;
  }

  close(): Promise<unknown> {
    for (const recorder of this.live) recorder.finish('cancelled');
    return this.writer.flush();
  }

  /** A process that has died had no chance to say so itself. */
  private async settle(): Promise<void> {
    for (const run of await this.store.listRuns({ status: 'running', limit: 10_000 })) {
      if (!isOwnerAlive(run)) await this.store.interruptRun(run.id);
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
