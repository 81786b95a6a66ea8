import { suspectKeys } from '#kernel/cascade/settings';
import type { Snapshot } from '#kernel/context/snapshot';
import type { Findings } from './diagnostics.js';

/** The keys with which a service says when it is started. */
const serviceKeys = ['started-by', 'always'];

/** Finds the keys that do nothing, though their author has meant them to. */
export function checkKeys(findings: Findings, snapshot: Snapshot): void {
  checkNearMisses(findings, snapshot);
  checkServiceKeys(findings);
}

function checkNearMisses(findings: Findings, snapshot: Snapshot): void {
  const { entry } = findings;
  const middlewareNames = snapshot.catalog.withRole('middleware').map(({ name }) => name);
  for (const { key, message } of suspectKeys(entry, middlewareNames, snapshot)) {
    findings.add('near-miss-key', { key }, message);
  }
}

/**
 * Only a service is warned of a declaration that the runtime ignores. In any other skill, a key
 * such as `project` or `always` may well be the author's own data.
 */
function checkServiceKeys(findings: Findings): void {
  const { entry } = findings;
  if (entry.role !== 'service' || entry.isTrusted) return;
  const reason = entry.isForeign ? "another author's skill" : 'a skill that is not a module';
  for (const key of serviceKeys) {
    if (!entry.metadata[key]) continue;
    findings.add('near-miss-key', { key }, `metadata.${key} has no effect in ${reason}`);
  }
}
