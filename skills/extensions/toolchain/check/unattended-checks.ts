import { type Data, isMap, own } from '#core/data';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { verifiersOf } from '../../auth/index.js';
import { rolesOf } from '../../dispatch/index.js';
import { emailSettingsOf } from '../../email/index.js';
import { routesOf } from '../../event/index.js';
import { serverSettingsOf } from '../../mcp/index.js';
import { jobsOf } from '../../schedule/index.js';
import { slackSettingsOf } from '../../slack/index.js';
import { webSettingsOf } from '../../web/index.js';
import type { Findings } from './diagnostics.js';

/** What would otherwise go wrong, or not happen, when nobody is looking. */
export async function checkUnattended(
  found: Findings,
  config: Data,
  snapshot: Snapshot,
  host: Host,
): Promise<void> {
  const { entry } = found;
  if (entry.isForeign) return;
  for (const fault of (await jobsOf(entry, snapshot, host)).faults) {
    const isTiming = /cannot be scheduled|not a time zone/.test(fault.message);
    // The check of links reports a ref that leads nowhere.
    if (own(fault.cause, 'code') !== 'NOT_FOUND')
      found.addError(isTiming ? 'invalid-cron' : 'invalid-setting', fault);
  }
  if (isMap(config.mcp))
    for (const name of Object.keys(config.mcp))
      if (config.mcp[name] !== false) serverSettingsOf(name, config.mcp, entry.source, host);
  if (entry.source === snapshot.main?.source) {
    routesOf(config.event, entry.source);
    for (const read of [webSettingsOf, verifiersOf, rolesOf]) read(snapshot, host);
    if (own(config.slack, 'routes')) slackSettingsOf(snapshot, host);
    if (own(config.email, 'routes')) emailSettingsOf(snapshot, host);
    return;
  }
  for (const key of ['event', 'web', 'websocket', 'webhook', 'slack', 'email'].filter((other) =>
    own(config[other], 'routes'),
  ))
    found.add('invalid-setting', { key }, `${key}.routes is read only in the project's main skill`);
}
