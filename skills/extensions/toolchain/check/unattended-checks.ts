import { type Data, type Host, own, type Snapshot } from '#kernel';
import { routesOf } from '../../event/index.js';
import { jobsOf } from '../../schedule/index.js';
import type { Findings } from './diagnostics.js';

/** What would otherwise go wrong, or not happen, when nobody is looking. */
export async function checkUnattended(found: Findings, config: Data, snapshot: Snapshot, host: Host): Promise<void> {
  const { entry } = found;
  if (entry.isForeign) return;
  for (const fault of (await jobsOf(entry, snapshot, host)).faults) {
    const isTiming = /cannot be scheduled|not a time zone/.test(fault.message);
    // The check of links reports a ref that leads nowhere.
    if (own(fault.cause, 'code') !== 'NOT_FOUND') found.addError(isTiming ? 'invalid-cron' : 'invalid-setting', fault);
  }
  if (entry.source === snapshot.main?.source) routesOf(config.event, entry.source);
  else if (own(config.event, 'routes'))
    found.add('invalid-setting', { key: 'event' }, "event.routes is read only in the project's main skill");
}
