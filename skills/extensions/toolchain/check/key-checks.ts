import { textsOf } from '#core/data';
import { suspectKeys } from '#kernel/cascade/settings';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import type { Findings } from './diagnostics.js';

/** The keys with which a service says when it is started. */
const serviceKeys = ['started-by', 'always'];
/** The keys with which a module asks the runtime for special treatment. */
const capabilityKeys = [
  ...serviceKeys,
  'lasting',
  'project',
  'supplies',
  'needs-env',
  'needs-key',
  'follows-edits',
  'set-by',
  'wraps-workflows',
];

/** Finds the keys that do nothing, though their author has meant them to. */
export function checkKeys(findings: Findings, snapshot: Snapshot): void {
  checkNearMisses(findings, snapshot);
  checkServiceKeys(findings);
}

function checkNearMisses(findings: Findings, snapshot: Snapshot): void {
  const { entry } = findings;
  const middlewareNames = snapshot.catalog.withRole('middleware').map(({ name }) => name);
  for (const { key, message } of suspectKeys(entry, middlewareNames)) {
    const isUnderMetadata = !Object.hasOwn(entry.header.frontmatter, key);
    if (isUnderMetadata && hasMeaning(key, entry, snapshot)) continue;
    findings.add('near-miss-key', { key }, message);
  }
}

/** A key that the runtime reads is no slip, however near it is to the name of a middleware. */
function hasMeaning(key: string, entry: SkillEntry, snapshot: Snapshot): boolean {
  if (capabilityKeys.includes(key)) return true;
  if (entry.role !== 'main' && entry.source !== snapshot.main?.source) return false;
  const services = snapshot.catalog.active().filter(({ role }) => role === 'service');
  return services.some((service) => isStartedBy(service, key));
}

function isStartedBy(service: SkillEntry, key: string): boolean {
  return service.name === key || textsOf(service.declares('started-by')).includes(key);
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
