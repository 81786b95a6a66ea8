import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { withExcerpts } from '#kernel/formats/source';
import { openWorkflow } from '#kernel/formats/workflow';
import { compileSettings } from '../compile/settings.js';
import { type Code, type Diagnostic, Findings } from './diagnostics.js';
import { checkName, checkPortability, checkQuoting, checkTools } from './header-checks.js';
import { checkKeys } from './key-checks.js';
import { checkCycle, checkLinks, checkWrapper } from './link-checks.js';
import { checkDelegate, checkPrompt } from './prompt-checks.js';
import { checkSchemasAndExamples } from './schema-checks.js';
import { checkSecrets } from './secret-checks.js';
import { checkUnattended } from './unattended-checks.js';

/** What is wrong with these skills, by file and line. None of them is run. */
export async function checkSkills(
  entries: SkillEntry[],
  snapshot: Snapshot,
  host: Host,
): Promise<Diagnostic[]> {
  // A fault in a main skill is met again with each skill below it, and is reported once.
  const distinct = new Map<string, Diagnostic>();
  for (const entry of entries) {
    for (const diagnostic of await checkSkill(entry, snapshot, host)) {
      const { file, line, column, message } = diagnostic;
      distinct.set(`${file}:${line}:${column} ${message}`, diagnostic);
    }
  }
  return [...distinct.values()].sort(byPosition);
}

function byPosition(a: Diagnostic, b: Diagnostic): number {
  return a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column;
}

async function checkSkill(
  entry: SkillEntry,
  snapshot: Snapshot,
  host: Host,
): Promise<Diagnostic[]> {
  const findings = new Findings(entry);
  const { problem, doubt } = entry.header;
  if (doubt) findings.add('doubtful-encoding', { line: 1 }, doubt);
  if (problem) {
    findings.add('invalid-file', { line: problem.line }, problem.message);
    return findings.diagnostics;
  }
  if (entry.place.format) return checkWorkflow(findings, snapshot, host);

  checkQuoting(findings);
  checkName(findings, snapshot);
  checkKeys(findings, snapshot);
  checkPortability(findings);
  checkTools(findings, snapshot);
  checkSchemasAndExamples(findings, host);
  checkSecrets(findings);
  checkPrompt(findings, snapshot);
  checkDelegate(findings, snapshot);
  checkLinks(findings, snapshot);
  checkWrapper(findings, snapshot);
  checkCycle(findings, snapshot);
  if (!entry.header.computed) await checkPlan(findings, snapshot, host);
  return findings.diagnostics;
}

async function checkWorkflow(
  findings: Findings,
  snapshot: Snapshot,
  host: Host,
): Promise<Diagnostic[]> {
  try {
    await snapshot.complete(findings.entry);
    const { format, source } = await openWorkflow(findings.entry, snapshot.catalog, host);
    await checkPlan(findings, snapshot, host);
    const formatDiagnostics = (await format.check?.(source)) ?? [];
    return [...withExcerpts(formatDiagnostics, source), ...findings.diagnostics];
  } catch (error) {
    findings.add('invalid-file', { line: 1 }, messageOf(error));
    return findings.diagnostics;
  }
}

/** Planning a call finds the faults in annotations, in the chain's order and in its options. */
async function checkPlan(findings: Findings, snapshot: Snapshot, host: Host): Promise<void> {
  try {
    const { config } = await snapshot.plan(findings.entry, { isRoot: false });
    compileSettings(config.compile, findings.entry);
    await checkUnattended(findings, config, snapshot, host);
  } catch (error) {
    if (!(error instanceof SkillError)) throw error;
    // A variable may well be set where the skill is going to run.
    if (error.message.includes('needs the variable')) return;
    findings.addError(codeOfPlanError(error), error);
  }
}

function codeOfPlanError({ message }: SkillError): Code {
  if (message.includes('in a cycle')) return 'cycle';
  if (message.startsWith('$inherit: ')) return 'missing-ref';
  return 'invalid-setting';
}
