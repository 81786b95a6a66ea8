import type { Data } from '#core/data';
import { parseDuration } from '#core/duration';
import { messageOf } from '#core/errors';
import { expansionFaultIn } from '#kernel/cascade/interpolate';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { type Journal, openJournal, type Retention } from './journal.js';
import type { JournalRecorder, ResumedRun } from './recorder.js';

export { findRun, findRunById, journalOf, type RunSummary } from './runs.js';
export type { CallDetail, RunDetail } from './waterfall.js';

const storeKeys = ['url', 'prefix', 'keep-runs', 'keep-for'];

/**
 * Journals the run that a call belongs to, from its start. A project that cannot be written to runs
 * with a warning.
 */
export function journalRun(
  call: Call,
  { always = false, earlier }: { always?: boolean; earlier?: ResumedRun } = {},
): void {
  const { span, host } = call;
  if (span.run.isRecordedBy('journal') || (!always && isOptedOut(call))) return;
  const fault = expansionFaultIn(call.project.metadata, 'store');
  if (fault && !always) {
    host.logger.warnOnce('journal', `The run is not journaled. ${fault.message}`);
    return;
  }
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
  const recorder = span.run.recorder('journal') as JournalRecorder | undefined;
  return recorder?.id;
}

/** Whether this call, or one above it, has `trace: false`. */
function isOptedOut(call: Call | undefined): boolean {
  if (!call) return false;
  return call.setting('trace') === false || isOptedOut(call.parent);
}

function retentionOf({ project }: Call): Retention {
  const settings = (project.metadata.store ?? {}) as Data;
  const { 'keep-runs': keepRuns = 1000, 'keep-for': keepFor = '30d' } = settings;
  const maxRuns = Number(keepRuns);
  // A bare 30 would be taken for milliseconds, and empty the journal.
  const hasUnit = /[a-z]$/.test(String(keepFor));
  const maxAgeMs = hasUnit ? parseDuration(keepFor) : undefined;
  const hasUnknownKey = Object.keys(settings).some((key) => !storeKeys.includes(key));
  if (!Number.isInteger(maxRuns) || maxRuns < 1 || maxAgeMs === undefined || hasUnknownKey) {
    const message =
      'store takes url, prefix, keep-runs (a whole number above 0) and keep-for (a duration such as 30d)';
    throw invalidSkill(project.source, 'store', message);
  }
  return { maxRuns, maxAgeMs };
}
