import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import type { Data } from '#core/data';
import { showPath, statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { workspaceFile } from '../../../pipeline/prompt.js';
import { watchLaterCalls } from '../calls.js';
import { showProgress } from '../prompts.js';
import { assertOverwritable, readStored, writeStored, writeText } from '../stored.js';
import { type Artifact, formatArtifact, readArtifact, withoutHeader } from './artifact.js';
import { type Judge, TestBench } from './bench.js';
import {
  type Case,
  distinct,
  enoughCases,
  exampleCases,
  holdBack,
  mayInventCases,
  modelCases,
  runCases,
  type Split,
} from './cases.js';
import { type Attempt, generate } from './generate.js';
import { type Report, tally } from './report.js';
import { runCostOf } from './savings.js';
import { type Source, sourceOf } from './source.js';
import { type Disagreement, liftSuspension, suspensionOf } from './suspension.js';
import { Verifier } from './verify.js';

/** What is kept beside a delegate, so that it can be verified again with no model. */
interface SavedCases {
  /** The hash of the source that they belong to. */
  source: string;
  cases: Case[];
  answers: Data;
}

const callOfAgent = /\binvoke\(\s*['"`]agent['"`]/;

/** Compiles, or checks, one skill. */
export class Compiler {
  readonly source: Source;
  readonly artifact: Artifact;
  private readonly casesFile: string;

  constructor(
    private readonly call: Call,
    private readonly entry: SkillEntry,
  ) {
    const obstacle = whyNotCompilable(entry, call);
    if (obstacle) {
      const message = `${entry.name} cannot be compiled: ${obstacle}`;
      throw new SkillError('INVALID_ARGS', message, { where: entry.source });
    }
    this.source = sourceOf(entry, call.snapshot);
    this.artifact = readArtifact(this.source, call.snapshot) as Artifact;
    this.casesFile = workspaceFile(entry, call.snapshot, '.cases.json') as string;
  }

  /** Verifies the present delegate again. It calls no model, and writes nothing. */
  async check(): Promise<Report> {
    const { artifact, call, source } = this;
    if (artifact.state !== 'fresh') {
      return this.report({ status: 'stale', why: artifact.why ?? 'it has no delegate' });
    }
    if (await suspensionOf(call, artifact)) {
      return this.report({ status: 'stale', why: 'an audit has suspended it' });
    }
    const saved = this.readSavedCases();
    const cases = [...exampleCases(source, call), ...saved.cases];
    const bench = await this.createBench({ answers: saved.answers, mayAsk: false });
    const failures = await new Verifier(bench).verify(artifact.code, cases);
    const status = failures.length > 0 ? 'failed' : 'fresh';
    return this.report({ status, ...tally(failures, { shown: cases, held: [] }) });
  }

  /** Puts somebody's code through the gates, with no model. With `force`, only examples count. */
  async compileFrom(text: string, { force }: { force?: boolean }): Promise<Report> {
    const { artifact, call, source } = this;
    this.assertWritable();
    const saved = this.readSavedCases();
    const allCases = exampleCases(source, call);
    if (!force) {
      const suspension = await suspensionOf(call, artifact);
      allCases.push(...disputedCases(suspension), ...saved.cases);
    }
    const cases = distinct(allCases);
    if (cases.length === 0) return this.reportNoCases();

    const code = withoutHeader(text);
    const bench = await this.createBench({ answers: saved.answers, mayAsk: false });
    const failures = await new Verifier(bench).verify(code, cases);
    const attempt = { code, failures, attempts: 1 };
    return this.conclude(attempt, { shown: cases, held: [] }, bench, 'It was given with --from.');
  }

  /** Has the model write the code, unless the present delegate is to be kept. */
  async compile({ fromRuns, force }: { fromRuns?: boolean; force?: boolean }): Promise<Report> {
    const { call, artifact } = this;
    this.assertWritable();
    if (artifact.isEdited && !force) {
      const why =
        'its delegate has been edited by hand. Verify that with --from, or replace it with --force';
      return this.report({ status: 'stale', why });
    }
    const suspension = await suspensionOf(call, artifact);
    if (artifact.state === 'fresh' && !suspension && !force) {
      const isOutdated = fromRuns && (await this.failsRecordedRuns());
      if (!isOutdated) return this.report({ status: 'fresh' });
    }
    return this.compileAnew(suspension, fromRuns);
  }

  private async compileAnew(
    suspension: Disagreement | undefined,
    fromRuns: boolean | undefined,
  ): Promise<Report> {
    const { call, entry, source } = this;
    let tokens = 0;
    watchLaterCalls(call, 'tokens', ({ usage }) => {
      if (usage) tokens += usage.input + usage.output;
    });

    const saved = this.readSavedCases();
    const cases = distinct([
      ...exampleCases(source, call),
      ...disputedCases(suspension),
      ...(fromRuns ? await runCases(source, call) : []),
      ...saved.cases,
    ]);
    if (cases.length < enoughCases && mayInventCases(source)) {
      cases.push(...(await modelCases(source, cases, call)));
    }
    if (cases.length === 0) return this.reportNoCases();

    const split = holdBack(cases);
    const counts = `${cases.length} cases, of which ${split.held.length} are held back`;
    showProgress(call, `${entry.name}: ${counts}`);
    const bench = await this.createBench({ answers: saved.answers, mayAsk: true });
    const attempt = await generate(call, source, split, new Verifier(bench));
    const report = await this.conclude(attempt, split, bench, 'A model wrote it.');
    if (report.status !== 'compiled') return { ...report, tokens };

    const modelRun = await runCostOf(entry, call);
    return { ...report, tokens, paysBackAfter: Math.ceil(tokens / modelRun.tokens) };
  }

  /** Whether the present delegate gets a run in the journal wrong, or falls back on one. */
  private async failsRecordedRuns(): Promise<boolean> {
    const cases = await runCases(this.source, this.call);
    if (cases.length === 0) return false;
    const bench = await this.createBench({ answers: this.readSavedCases().answers, mayAsk: true });
    const failures = await new Verifier(bench).verify(this.artifact.code, cases);
    return failures.length > 0;
  }

  /** Reports on a candidate, and makes it the delegate if it has passed. */
  private async conclude(
    { code, failures, attempts }: Attempt,
    split: Split,
    bench: TestBench,
    credit: string,
  ): Promise<Report> {
    const { call, source, artifact } = this;
    const cases = [...split.shown, ...split.held];
    const modelLabelled = cases.filter(({ origin }) => origin === 'model-labelled');
    const counts = {
      ...tally(failures, split),
      modelLabelled: modelLabelled.length,
      attempts,
      tokens: 0,
    };
    if (failures.length > 0) {
      const status = failures[0]?.gate === 'judgement' ? 'all judgement' : 'failed';
      return this.report({ status, ...counts });
    }

    // Cases from the journal are the users' data, and stay out of files that get committed.
    this.saveCases(modelLabelled, bench.usedAnswers);
    writeText(artifact.file, formatArtifact(source, code, credit, call.snapshot));
    await liftSuspension(call, artifact);
    const status = callOfAgent.test(code) ? 'partly compiled' : 'compiled';
    return this.report({ status, ...counts });
  }

  private assertWritable(): void {
    assertOverwritable(this.artifact.file);
    assertOverwritable(this.casesFile);
  }

  /** The cases that were saved for another version of the source do not count. */
  private readSavedCases(): SavedCases {
    const saved = readStored<SavedCases>(this.casesFile);
    if (saved?.source === this.source.hash) return saved;
    return { source: this.source.hash, cases: [], answers: {} };
  }

  private saveCases(cases: Case[], answers: Data): void {
    if (cases.length === 0 && Object.keys(answers).length === 0) {
      if (statOf(this.casesFile)) fs.rmSync(this.casesFile);
      return;
    }
    const note = 'These cases and answers are model-labelled: nobody has checked them.';
    const saved: SavedCases = { source: this.source.hash, cases, answers };
    writeStored(this.casesFile, note, saved);
  }

  private async createBench(judge: Judge): Promise<TestBench> {
    const plan = await this.call.snapshot.plan(this.entry, { isRoot: false });
    return new TestBench(this.call, this.source, plan, judge);
  }

  private reportNoCases(): Report {
    const why =
      'it has no example with a result, matches or error to verify code against. Add some to metadata.examples, or use --from-runs';
    return this.report({ status: 'failed', gate: 'cases', why });
  }

  private report(facts: Omit<Report, 'skill' | 'file'>): Report {
    const file = showPath(this.artifact.file, this.call.cwd);
    return { skill: this.entry.name, file, ...facts };
  }
}

export function whyNotCompilable(entry: SkillEntry, { snapshot }: Call): string | undefined {
  const { role, metadata } = entry;
  if (entry.isModule) return 'it is code already';
  if (metadata.delegate && !entry.isForeign) return 'it has a delegate of its own';
  if (role === 'context' || role === 'middleware') return `it has the role ${role}`;
  if (metadata.session) return 'its answers depend on a session';
  if (entry.body === '') return 'its prompt is empty';
  if (!workspaceFile(entry, snapshot, '.js')) return 'it lies outside the project';
  return undefined;
}

/** The input on which an audit has suspended the delegate, with the model's answer. */
function disputedCases(suspension: Disagreement | undefined): Case[] {
  return suspension ? [{ origin: 'run', args: suspension.args, result: suspension.model }] : [];
}
