import { type Call, invalidSkill, messageOf, own, parseDuration, type Resource } from '#kernel';
import { type Store, storeOf } from '../store/index.js';
import { JournalRecorder } from './recorder.js';
import { settleRuns } from './runs.js';

interface Journal {
  /** The runs under way, which are marked as cancelled if the runtime closes on them. */
  live: Set<JournalRecorder>;
  ended: number;
}

const journal: Resource<Journal> = {
  name: 'journal',
  open: () => ({ live: new Set(), ended: 0 }),
  close: ({ live }) => Promise.all([...live].map((recorder) => recorder.finish('cancelled'))),
};

/** Journals the run that a call belongs to, from its start. A project that cannot be written to runs with a warning. */
export function journalRun(call: Call): void {
  const { span, host } = call;
  if (span.run.isRecordedBy('journal') || isOptedOut(call)) return;
  const retention = retentionOf(call);
  let store: Store;
  try {
    store = storeOf(call);
  } catch (error) {
    host.logger.warnOnce('journal', `The run is not journaled. ${messageOf(error)}`);
    return;
  }
  const state = host.use(journal);
  const recorder = new JournalRecorder(store, host, async () => {
    state.live.delete(recorder);
    // A busy runtime need not tidy up after every run.
    if (state.ended++ % Math.ceil(retention.keep / 100) !== 0) return;
    await settleRuns(store);
    await store.pruneRuns({ keep: retention.keep, before: Date.now() - retention.age });
  });
  state.live.add(recorder);
  span.run.record('journal', recorder, span);
}

function isOptedOut(call: Call | undefined): boolean {
  return call !== undefined && (call.setting('trace') === false || isOptedOut(call.parent));
}

function retentionOf({ project }: Call): { keep: number; age: number } {
  const keep = Number(own(project.metadata.store, 'keep-runs') ?? 1000);
  const age = parseDuration(own(project.metadata.store, 'keep-for') ?? '30d');
  if (Number.isInteger(keep) && keep > 0 && age !== undefined) return { keep, age };
  throw invalidSkill(
    project.source,
    'store',
    'store.keep-runs must be a whole number above 0, and store.keep-for a duration',
  );
}
