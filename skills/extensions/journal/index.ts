import { type Call, invalidSkill, messageOf, own, parseDuration } from '#kernel';
import { type Journal, openJournal, type Retention } from './journal.js';

export { formatCost, journalOf } from './runs.js';

/** Journals the run that a call belongs to, from its start. A project that cannot be written to runs with a warning. */
export function journalRun(call: Call): void {
  const { span, host } = call;
  if (span.run.isRecordedBy('journal') || isOptedOut(call)) return;
  const retention = retentionOf(call);
  let journal: Journal;
  try {
    journal = openJournal(call);
  } catch (error) {
    host.logger.warnOnce('journal', `The run is not journaled. ${messageOf(error)}`);
    return;
  }
  span.run.record('journal', journal.newRecorder(retention), span);
}

function isOptedOut(call: Call | undefined): boolean {
  return call !== undefined && (call.setting('trace') === false || isOptedOut(call.parent));
}

function retentionOf({ project }: Call): Retention {
  const keep = Number(own(project.metadata.store, 'keep-runs') ?? 1000);
  const age = parseDuration(own(project.metadata.store, 'keep-for') ?? '30d');
  if (Number.isInteger(keep) && keep > 0 && age !== undefined) return { keep, age };
  throw invalidSkill(
    project.source,
    'store',
    'store.keep-runs must be a whole number above 0, and store.keep-for a duration',
  );
}
