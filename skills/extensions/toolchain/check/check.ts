import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { place as placeDiagnostics } from '#kernel/formats/source';
import { openWorkflow } from '#kernel/formats/workflow';
import { compileSettings } from '../compile/settings.js';
import { linksOf, mayBeBridged } from '../links.js';
import { type Diagnostic, Findings } from './diagnostics.js';
import {
  checkPortability,
  checkSchemasAndExamples,
  checkSecrets,
  checkSpelling,
  checkTools,
} from './header-checks.js';
import { checkDelegate, checkPrompt } from './prompt-checks.js';
import { checkUnattended } from './unattended-checks.js';

/** What is wrong with these skills, by file and line. None of them is run. */
export async function checkSkills(
  entries: SkillEntry[],
  snapshot: Snapshot,
  host: Host,
): Promise<Diagnostic[]> {
  const all: Diagnostic[] = [];
  for (const entry of entries) all.push(...(await checkSkill(entry, snapshot, host)));
  // A fault in a main skill is met again with each skill below it.
  const once = new Map(
    all.map((found) => [`${found.file}:${found.line}:${found.column} ${found.message}`, found]),
  );
  return [...once.values()].sort(
    (a, b) => a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column,
  );
}

async function checkSkill(
  entry: SkillEntry,
  snapshot: Snapshot,
  host: Host,
): Promise<Diagnostic[]> {
  const found = new Findings(entry);
  const { problem } = entry.header;
  if (problem) found.add('invalid-file', { line: problem.line }, problem.message);
  if (problem) return found.all;
  if (entry.place.format) return checkWorkflow(found, snapshot, host);
  checkSpelling(found, snapshot);
  checkPortability(found);
  checkTools(found, snapshot);
  checkSchemasAndExamples(found, host);
  checkSecrets(found);
  checkPrompt(found, snapshot);
  checkDelegate(found, snapshot);
  checkLinks(found, snapshot);
  if (!entry.header.computed) await checkPlan(found, snapshot, host);
  return found.all;
}

async function checkWorkflow(
  found: Findings,
  snapshot: Snapshot,
  host: Host,
): Promise<Diagnostic[]> {
  try {
    await snapshot.complete(found.entry);
    const { format, source } = await openWorkflow(found.entry, snapshot.catalog, host);
    await checkPlan(found, snapshot, host);
    return [...placeDiagnostics((await format.check?.(source)) ?? [], source), ...found.all];
  } catch (error) {
    found.add('invalid-file', { line: 1 }, messageOf(error));
    return found.all;
  }
}

function checkLinks(found: Findings, snapshot: Snapshot): void {
  const { entry } = found;
  // What code invokes, and what a skill's own `paths` hold, may come to exist only when it runs.
  const certain = linksOf(entry, snapshot).filter(
    ({ kind }) =>
      kind !== 'invoke' && kind !== 'inherit' && !(entry.metadata.paths && entry.role !== 'main'),
  );
  for (const { kind, ref, written, to } of certain) {
    const problem = to?.place.inline && to.header.problem;
    if ((!to && !mayBeBridged(ref, entry, snapshot)) || problem)
      found.add(
        'missing-ref',
        { text: written, inBody: written.startsWith(':') },
        problem ? `The inline code has a ${problem.message}` : `The ${kind} ${ref} leads nowhere`,
      );
  }
  const cycle = cycleFrom(entry, [], snapshot, new Set());
  if (cycle)
    found.add(
      'cycle',
      { line: 1 },
      `It always calls itself: ${cycle.map(({ name }) => name).join(' → ')}`,
    );
}

function cycleFrom(
  entry: SkillEntry,
  trail: SkillEntry[],
  snapshot: Snapshot,
  seen: Set<SkillEntry>,
): SkillEntry[] | undefined {
  if (entry === trail[0]) return [...trail, entry];
  if (seen.has(entry) || entry.header.problem) return undefined;
  seen.add(entry);
  const followed = entry.metadata.delegate ? 'delegate' : 'skill';
  for (const { kind, to } of linksOf(entry, snapshot)) {
    const cycle =
      to && kind === followed ? cycleFrom(to, [...trail, entry], snapshot, seen) : undefined;
    if (cycle) return cycle;
  }
  return undefined;
}

/** The faults that the cascade finds: in annotations, in the order of the chain, and in the options of middleware. */
async function checkPlan(found: Findings, snapshot: Snapshot, host: Host): Promise<void> {
  try {
    const { config } = await snapshot.plan(found.entry, false);
    compileSettings(config.compile, found.entry);
    await checkUnattended(found, config, snapshot, host);
  } catch (error) {
    if (!(error instanceof SkillError)) throw error;
    // A variable may well be set where the skill is going to run.
    if (error.message.includes('needs the variable')) return;
    found.addError(
      error.message.includes('in a cycle')
        ? 'cycle'
        : /^\$inherit: /.test(error.message)
          ? 'missing-ref'
          : 'invalid-setting',
      error,
    );
  }
}
