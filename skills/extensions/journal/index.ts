import type { Data } from '#core/data';
import { parseDuration } from '#core/duration';
import { messageOf } from '#core/errors';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { type Journal, openJournal, type Retention } from './journal.js';
import type { Earlier, JournalRecorder } from './recorder.js';

export { findRun, findRunById, formatCost, journalOf, type RunSummary } from './runs.js';
export type { CallDetail, RunDetail } from './waterfall.js';

/** Journals the run that a call belongs to, from its start. A project that cannot be written to runs with a warning. */
export function journalRun(
  call: Call,
  { always = false, earlier }: { always?: boolean; earlier?: Earlier } = {},
): void {
  const { span, host } = call;
  if (span.run.isRecordedBy('journal') || (!always && isOptedOut(call))) return;
  const retention = retentionOf(call);
  let journal: Journal;
  try {
    journal = openJournal(call);
  } catch (error) {
    host.logger.warnOnce('journal', `The run is not journaled. ${messageOf(error)}`);
    return;
  }
  span.run.record('journal', journal.newRecorder(retention, earlier), span);
}

export function runIdOf({ span }: Call): string | undefined {
  return (span.run.recorder('journal') as JournalRecorder | undefined)?.id;
}

function isOptedOut(call: Call | undefined): boolean {
  return call !== undefined && (call.setting('trace') === false || isOptedOut(call.parent));
}

function retentionOf({ project }: Call): Retention {
  const {
    'keep-runs': runs = 1000,
    'keep-for': time = '30d',
    url: _url,
    prefix: _prefix,
    ...unknown
  } = (project.metadata.store ?? {}) as Data;
  // A bare 30 would be taken for milliseconds, and empty the journal.
  const [keep, age] = [Number(runs), /[a-z]$/.test(String(time)) ? parseDuration(time) : undefined];
  if (Number.isInteger(keep) && keep > 0 && age !== undefined && Object.keys(unknown).length === 0)
    return { keep, age };
  throw invalidSkill(
    project.source,
    'store',
    'store takes url, prefix, keep-runs (a whole number above 0) and keep-for (a duration such as 30d)',
  );
}
