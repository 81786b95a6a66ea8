import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { linksOf, mayBeMcpTool } from '../links.js';
import type { Findings } from './diagnostics.js';

export function checkLinks(findings: Findings, snapshot: Snapshot): void {
  const { entry } = findings;
  // The skills in a skill's own `paths` come onto the search path only when it runs.
  if (entry.metadata.paths && entry.role !== 'main') return;

  for (const { kind, ref, written, to } of linksOf(entry, snapshot)) {
    // Code may create a skill before it invokes it, and the plan reports a missing `$inherit`.
    if (kind === 'invoke' || kind === 'inherit') continue;
    const where = { text: written, inBody: written.startsWith(':') };
    if (to?.place.inline && to.header.problem) {
      findings.add('missing-ref', where, `The inline code has a ${to.header.problem.message}`);
    } else if (!to && !mayBeMcpTool(ref, entry, snapshot)) {
      findings.add('missing-ref', where, `The ${kind} ${ref} leads nowhere`);
    }
  }
}

/** Finds a wrapper that would never be called, or could never call what it wraps. */
export function checkWrapper(findings: Findings, { catalog }: Snapshot): void {
  const { entry } = findings;
  if (!entry.header.callsSuper || entry.header.computed || entry.standsFor) return;
  const where = { text: '$super' };
  if (entry.role === 'format' && entry.wrapped) {
    findings.add('idle-wrapper', where, 'A format that calls $super can do nothing else');
  }
  if (entry.role) return;
  const namesakes = catalog.all().filter((other) => other !== entry && other.name === entry.name);
  const role = namesakes[0]?.role;
  const wrapsNoCommand = namesakes.every((other) => other.role === role);
  if (wrapsNoCommand && (role === 'middleware' || role === 'service')) {
    const message = `To wrap the ${role} ${entry.name}, this needs metadata.role: ${role}`;
    findings.add('idle-wrapper', where, message);
  }
}

export function checkCycle(findings: Findings, snapshot: Snapshot): void {
  const cycle = findCycle(findings.entry, snapshot);
  if (!cycle) return;
  const names = cycle.map(({ name }) => name).join(' → ');
  findings.add('cycle', { line: 1 }, `It always calls itself: ${names}`);
}

/** A way from a skill back to itself, over links that every call follows. */
function findCycle(start: SkillEntry, snapshot: Snapshot): SkillEntry[] | undefined {
  const visited = new Set<SkillEntry>();

  function search(entry: SkillEntry, trail: SkillEntry[]): SkillEntry[] | undefined {
    if (entry === trail[0]) return [...trail, entry];
    if (visited.has(entry) || entry.header.problem) return undefined;
    visited.add(entry);
    // A delegate runs in place of the prompt, so the prompt's directives do not run.
    const followedKind = entry.metadata.delegate ? 'delegate' : 'skill';
    for (const { kind, to } of linksOf(entry, snapshot)) {
      if (!to || kind !== followedKind) continue;
      const cycle = search(to, [...trail, entry]);
      if (cycle) return cycle;
    }
    return undefined;
  }

  return search(start, []);
}
