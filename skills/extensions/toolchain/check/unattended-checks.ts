import { type Data, isMap, own } from '#core/data';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { verifiersOf } from '../../auth/index.js';
import { rolesOf } from '../../dispatch/index.js';
import { emailSettingsOf } from '../../email/index.js';
import { routesOf } from '../../event/index.js';
import { serverSettingsOf } from '../../mcp/index.js';
import { jobsOf } from '../../schedule/index.js';
import { argumentsOf } from '../../serve/index.js';
import { slackSettingsOf } from '../../slack/index.js';
import { webSettingsOf } from '../../web/index.js';
import type { Findings } from './diagnostics.js';

const keysWithRoutes = ['event', 'web', 'websocket', 'webhook', 'slack', 'email'];

/**
 * Checks the settings that a server would otherwise be the first to read, when nobody is looking.
 * The readers of those settings throw at the first fault, which the caller reports.
 */
export async function checkUnattended(
  findings: Findings,
  config: Data,
  snapshot: Snapshot,
  host: Host,
): Promise<void> {
  const { entry } = findings;
  if (entry.isForeign) return;
  await checkJobs(findings, snapshot, host);
  assertMcpServers(config.mcp, entry.source, host);
  if (entry.source === snapshot.main?.source) {
    assertTransports(config, entry.source, snapshot, host);
    assertOwnServices(config, snapshot, host);
  } else {
    checkMisplacedRoutes(findings, config);
  }
}

async function checkJobs(findings: Findings, snapshot: Snapshot, host: Host): Promise<void> {
  const { faults } = await jobsOf(findings.entry, snapshot, host);
  for (const fault of faults) {
    // The check of links reports a ref that leads nowhere.
    if (own(fault.cause, 'code') === 'NOT_FOUND') continue;
    const isAboutTiming = /cannot be scheduled|not a time zone/.test(fault.message);
    findings.addError(isAboutTiming ? 'invalid-cron' : 'invalid-setting', fault);
  }
}

function assertMcpServers(servers: unknown, source: string, host: Host): void {
  if (!isMap(servers)) return;
  for (const name of Object.keys(servers)) {
    if (servers[name] !== false) serverSettingsOf(name, servers, source, host);
  }
}

function assertTransports(config: Data, source: string, snapshot: Snapshot, host: Host): void {
  routesOf(config.event, source);
  webSettingsOf(snapshot, host);
  verifiersOf(snapshot, host);
  rolesOf(snapshot, host);
  if (own(config.slack, 'routes')) slackSettingsOf(snapshot, host);
  if (own(config.email, 'routes')) emailSettingsOf(snapshot, host);
}

function assertOwnServices(config: Data, snapshot: Snapshot, host: Host): void {
  for (const service of snapshot.catalog.withRole('service')) {
    const setting = service.isBuiltIn ? undefined : own(config, service.name);
    if (setting !== undefined && setting !== false) argumentsOf(service, setting, snapshot, host);
  }
}

function checkMisplacedRoutes(findings: Findings, config: Data): void {
  for (const key of keysWithRoutes) {
    if (!own(config[key], 'routes')) continue;
    const message = `${key}.routes is read only in the project's main skill`;
    findings.add('invalid-setting', { key }, message);
  }
}
