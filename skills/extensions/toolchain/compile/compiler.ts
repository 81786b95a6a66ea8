import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import { type Data, toJson } from '#core/data';
import { showPath, statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { workspaceFile } from '../../../pipeline/prompt.js';
import { nameOf } from '../examples/example.js';
import { progress } from '../prompts.js';
import { assertOurs, readStored, writeStored, writeText } from '../stored.js';
import { type Artifact, formatArtifact, readArtifact, withoutHeader } from './artifact.js';
import { TestBench } from './bench.js';
import {
  type Case,
  distinct,
  enoughCases,
  exampleCases,
  holdBack,
  mayTopUp,
  modelCases,
  runCases,
} from './cases.js';
import { type Attempt, generate } from './generate.js';
import { tokensOfARun } from './savings.js';
import { type Source, sourceOf } from './source.js';
import { type Disagreement, liftSuspension, suspensionOf } from './suspension.js';
import { type Failure, Verifier } from './verify.js';

interface Count {
  passed: number;
  total: number;
}

export interface Report {
  skill: string;
  status: 'compiled' | 'partly compiled' | 'fresh' | 'stale' | 'failed' | 'all judgement';
  file?: string;
  /** What stopped it. */
  gate?: string;
  why?: string;
  failures?: { gate: string; case?: string; heldBack?: boolean; message: string }[];
  /** The cases that its author could see, and those held back. */
  cases?: Count;
  heldBack?: Count;
  modelLabelled?: number;
  attempts?: number;
  tokens?: number;
  /** After how many runs the tokens spent have been saved. */
  paysBackAfter?: number;
}

/** What is kept beside a delegate, so that it can be verified again with no model. */
interface Saved {
  source: string;
  cases: Case[];
  answers: Data;
}

/** Compiles, or checks, one skill. */
export class Compiler {
  readonly source: Source;
  readonly artifact: Artifact;
  private readonly casesFile: string;

  constructor(
    private readonly call: Call,
    private readonly entry: SkillEntry,
  ) {
    const unfit = whyNotCompilable(entry, call);
    if (unfit)
      throw new SkillError('INVALID_ARGS', `${entry.name} cannot be compiled: ${unfit}`, {
        where: entry.source,
      });
    this.source = sourceOf(entry, call.snapshot);
    this.artifact = readArtifact(this.source, call.snapshot) as Artifact;
    this.casesFile = workspaceFile(entry, call.snapshot, '.cases.json') as string;
  }

  /** Verifies the present delegate again. It calls no model, and writes nothing. */
  async check(): Promise<Report> {
    const { artifact, call } = this;
    const why =
      artifact.why ?? ((await suspensionOf(call, artifact)) && 'an audit has suspended it');
    if (artifact.state !== 'fresh' || why)
      return this.report({ status: 'stale', why: why ?? 'it has no delegate' });
    const saved = this.saved();
    const cases = [...exampleCases(this.source, call), ...saved.cases];
    const failures = await new Verifier(await this.bench(saved.answers, false)).verify(
      artifact.code,
      cases,
    );
    return this.report({
      status: failures.length > 0 ? 'failed' : 'fresh',
      ...tally(failures, cases, []),
    });
  }

  /** Puts somebody's code through the gates, with no model. With `force`, only the examples count. */
  async compileFrom(text: string, { force }: { force?: boolean }): Promise<Report> {
    this.assertWritable();
    const saved = this.saved();
    const learnt = force
      ? []
      : [...disputedCases(await suspensionOf(this.call, this.artifact)), ...saved.cases];
    const cases = distinct([...exampleCases(this.source, this.call), ...learnt]);
    if (cases.length === 0) return this.withoutCases();
    const code = withoutHeader(text);
    const bench = await this.bench(saved.answers, false);
    const failures = await new Verifier(bench).verify(code, cases);
    return this.conclude(
      { code, failures, attempts: 1 },
      { shown: cases, held: [] },
      bench,
      'It was given with --from.',
    );
  }

  /** Has the model write the code. */
  async compile({ fromRuns, force }: { fromRuns?: boolean; force?: boolean }): Promise<Report> {
    const { call, source, artifact } = this;
    this.assertWritable();
    if (artifact.isEdited && !force) {
      const why =
        'its delegate has been edited by hand. Verify that with --from, or replace it with --force';
      return this.report({ status: 'stale', why });
    }
    const suspension = await suspensionOf(call, artifact);
    if (
      artifact.state === 'fresh' &&
      !suspension &&
      !force &&
      !(fromRuns && (await this.missesRuns()))
    )
      return this.report({ status: 'fresh' });
    const tokens = countTokens(call);
    const saved = this.saved();
    const cases = distinct([
      ...exampleCases(source, call),
      ...disputedCases(suspension),
      ...(fromRuns ? await runCases(source, call) : []),
      ...saved.cases,
    ]);
    if (cases.length < enoughCases && mayTopUp(source))
      cases.push(...(await modelCases(source, cases, call)));
    if (cases.length === 0) return this.withoutCases();
    const split = holdBack(cases);
    progress(
      call,
      `${this.entry.name}: ${cases.length} cases, of which ${split.held.length} are held back`,
    );
    const bench = await this.bench(saved.answers, true);
    const report = await this.conclude(
      await generate(call, source, split, new Verifier(bench)),
      split,
      bench,
      'A model wrote it.',
    );
    const paysBackAfter =
      report.status === 'compiled'
        ? Math.ceil(tokens() / (await tokensOfARun(this.entry, call)).tokens)
        : undefined;
    return { ...report, tokens: tokens(), paysBackAfter };
  }

  /** Whether the journal has inputs, such as those it fell back on, that the present delegate does not get right. */
  private async missesRuns(): Promise<boolean> {
    const cases = await runCases(this.source, this.call);
    return (
      cases.length > 0 &&
      (
        await new Verifier(await this.bench(this.saved().answers, true)).verify(
          this.artifact.code,
          cases,
        )
      ).length > 0
    );
  }

  private async conclude(
    { code, failures, attempts }: Attempt,
    { shown, held }: { shown: Case[]; held: Case[] },
    bench: TestBench,
    origin: string,
  ): Promise<Report> {
    const { call, source, artifact, casesFile } = this;
    // Cases from the journal are the users' data, and stay out of files that get committed.
    const cases = [...shown, ...held].filter((item) => item.origin === 'model-labelled');
    const counts = {
      ...tally(failures, shown, held),
      modelLabelled: cases.length,
      attempts,
      tokens: 0,
    };
    if (failures.length > 0)
      return this.report({
        status: failures[0]?.gate === 'judgement' ? 'all judgement' : 'failed',
        ...counts,
      });
    const isPartial = /\binvoke\(\s*['"`]agent['"`]/.test(code);
    const about = 'These cases and answers are model-labelled: nobody has checked them.';
    if (cases.length + Object.keys(bench.used).length > 0)
      writeStored(casesFile, about, {
        source: source.hash,
        cases,
        answers: bench.used,
      } satisfies Saved);
    else if (statOf(casesFile)) fs.rmSync(casesFile);
    writeText(artifact.file, formatArtifact(source, code, origin, call.snapshot));
    await liftSuspension(call, artifact);
    return this.report({ status: isPartial ? 'partly compiled' : 'compiled', ...counts });
  }

  private withoutCases(): Report {
    const why =
      'it has no example with a result, matches or error to verify code against. Add some to metadata.examples, or use --from-runs';
    return this.report({ status: 'failed', gate: 'cases', why });
  }

  private assertWritable(): void {
    for (const file of [this.artifact.file, this.casesFile]) assertOurs(file);
  }

  private saved(): Saved {
    const saved = readStored<Saved>(this.casesFile);
    return saved?.source === this.source.hash
      ? saved
      : { source: this.source.hash, cases: [], answers: {} };
  }

  private async bench(answers: Data, mayAsk: boolean): Promise<TestBench> {
    return new TestBench(this.call, this.source, await this.call.snapshot.plan(this.entry, false), {
      answers,
      mayAsk,
    });
  }

  private report(facts: Omit<Report, 'skill' | 'file'>): Report {
    return JSON.parse(
      toJson({
        skill: this.entry.name,
        file: showPath(this.artifact.file, this.call.cwd),
        ...facts,
      }),
    );
  }
}

export function whyNotCompilable(entry: SkillEntry, { snapshot }: Call): string | undefined {
  if (entry.isModule) return 'it is code already';
  if (entry.metadata.delegate && !entry.isForeign) return 'it has a delegate of its own';
  if (entry.role === 'context' || entry.role === 'middleware')
    return `it has the role ${entry.role}`;
  if (entry.metadata.session) return 'its answers depend on a session';
  if (entry.body === '') return 'its prompt is empty';
  return workspaceFile(entry, snapshot, '.js') ? undefined : 'it lies outside the project';
}

function disputedCases(suspension: Disagreement | undefined): Case[] {
  return suspension ? [{ origin: 'run', args: suspension.args, result: suspension.model }] : [];
}

function tally(failures: Failure[], shown: Case[], held: Case[]): Partial<Report> {
  // A failure of the code as a whole, or one that stopped the verification, leaves no case known to pass.
  const isTotal = failures.some((failure) => !failure.case || failure.gate === 'limits');
  const count = (cases: Case[]): Count => ({
    passed: isTotal
      ? 0
      : cases.filter((item) => !failures.some((failure) => failure.case === item)).length,
    total: cases.length,
  });
  const listed = failures.map(({ gate, message, case: item }) => ({
    gate,
    message,
    ...(item && { case: nameOf(item), heldBack: held.includes(item) }),
  }));
  const [first] = listed;
  return {
    cases: count(shown),
    heldBack: count(held),
    ...(first && {
      gate: first.gate,
      why: first.case ? `for ${first.case}, ${first.message}` : first.message,
      failures: listed,
    }),
  };
}

/** Starts counting. The function that it returns gives the tokens that this call has spent since. */
function countTokens({ span }: Call): () => number {
  const first = span.run.nextId;
  let tokens = 0;
  span.run.record(
    `tokens ${first}`,
    {
      begin: () => {},
      end: ({ id, usage }) => {
        if (usage && id >= first) tokens += usage.input + usage.output;
      },
    },
    span,
  );
  return () => tokens;
}
