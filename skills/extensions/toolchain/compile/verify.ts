import { type Data, toJson } from '#core/data';
import { listFaults } from '#core/faults';
import { type Actual, isSame, mismatchOf } from '../examples/example.js';
import type { TestBench, Trial } from './bench.js';
import type { Case } from './cases.js';
import { toSandboxCode, UnfitModule } from './module.js';
import { readCandidate } from './reading.js';

/** The ways in which a candidate is turned down. */
export type Gate =
  | 'reply'
  | 'code'
  | 'limits'
  | 'calls'
  | 'fallback'
  | 'result'
  | 'returns'
  | 'repeatable'
  | 'lookup-table'
  | 'judgement';

export interface Failure {
  gate: Gate;
  message: string;
  case?: Case;
}

/** Puts candidates through the gates. */
export class Verifier {
  constructor(private readonly bench: TestBench) {}

  /** Every failure; none if the candidate is verified. */
  async verify(code: string, cases: Case[]): Promise<Failure[]> {
    this.bench.used = {};
    let sandboxCode: string;
    let literals: Set<string>;
    try {
      sandboxCode = toSandboxCode(code);
      literals = readCandidate(code, this.bench.source);
    } catch (error) {
      if (error instanceof UnfitModule) return [{ gate: 'code', message: error.message }];
      throw error;
    }
    const failures: Failure[] = [];
    let relayed = 0;
    for (const item of cases) {
      const first = await this.bench.run(sandboxCode, item);
      const failure =
        this.judgeTrial(first, item) ?? differs(first, await this.bench.run(sandboxCode, item));
      if (failure) failures.push({ ...failure, case: item });
      // Each further case would take as long to be stopped.
      if (failure?.gate === 'limits') return failures;
      if (first.judgements.some((answer) => isSame(answer, first.value))) relayed++;
    }
    if (failures.length > 0 || cases.length === 0) return failures;
    if (relayed === cases.length)
      return [
        {
          gate: 'judgement',
          message: 'it only passes on what agent says, so the skill is all judgement',
        },
      ];
    return (await this.isLookupTable(sandboxCode, literals, cases))
      ? [
          {
            gate: 'lookup-table',
            message: 'it has the cases by heart, and does not fall back for other input',
          },
        ]
      : [];
  }

  private judgeTrial({ value, error, fellBack, script }: Trial, item: Case): Failure | undefined {
    if (error?.code === 'LIMIT') return { gate: 'limits', message: error.message };
    if (script.hasStrayed) return { gate: 'calls', message: script.fault as string };
    if (fellBack) return { gate: 'fallback', message: 'it fell back, which is not a pass' };
    if (error?.message.endsWith('cannot be used here'))
      return { gate: 'repeatable', message: error.message };
    const actual: Actual = error ? { error } : { value };
    const mismatch = mismatchOf(item, actual, this.bench.call.host);
    if (mismatch) return { gate: 'result', message: mismatch.message };
    const faults = error
      ? undefined
      : this.bench.contextFor(item.args).validator('returns')?.(value).faults;
    if (faults)
      return {
        gate: 'returns',
        message: `its result does not match returns:\n${listFaults(faults)}`,
      };
    // A model in the journal may have looked at things that it turned out not to need.
    return script.fault && item.origin === 'example'
      ? { gate: 'calls', message: script.fault }
      : undefined;
  }

  /**
   * With `--from` nothing is held back from the author. Code that spells out most of the inputs is tried on slightly
   * different ones: a table of the cases gives them all one answer, where a rule gives each its own, or falls back.
   */
  private async isLookupTable(
    code: string,
    literals: Set<string>,
    cases: Case[],
  ): Promise<boolean> {
    const scalars = (value: unknown): unknown[] =>
      typeof value === 'object' && value !== null ? Object.values(value).flatMap(scalars) : [value];
    const spelled = [...literals].join('\n');
    const isSpelled = (value: unknown): boolean =>
      literals.has(String(value)) || (String(value).length > 2 && spelled.includes(String(value)));
    const memorised = cases.filter(({ args }) =>
      scalars(args).some((value) => value !== '' && isSpelled(value)),
    );
    const answers = new Set(cases.map(({ result }) => toJson(result)));
    if (answers.size < 3 || memorised.length < (cases.length * 2) / 3) return false;
    const validate = this.bench.contextFor({}).validator('params');
    const probes = cases
      .map((item) => ({ ...item, args: vary(item.args) as Data }))
      .filter(({ args }) => !validate?.(args).faults);
    const trials: Trial[] = [];
    for (const probe of probes) trials.push(await this.bench.run(code, probe, false));
    return (
      trials.length > 2 &&
      trials.every(
        ({ fellBack, error, value }) => !fellBack && !error && isSame(value, trials[0]?.value),
      )
    );
  }
}

function differs(first: Trial, second: Trial): Failure | undefined {
  const same =
    isSame(first.value, second.value) &&
    first.error?.message === second.error?.message &&
    first.fellBack === second.fellBack;
  return same ? undefined : { gate: 'repeatable', message: 'a second run gave another result' };
}

/** A value that is near the given one, and unlikely to be another case. */
function vary(value: unknown): unknown {
  if (typeof value === 'string')
    return /\d/.test(value)
      ? value.replace(/\d/, (digit) => String((Number(digit) % 9) + 1))
      : `q${value}`;
  if (typeof value === 'number') return value + 17;
  if (Array.isArray(value)) return value.map(vary);
  return typeof value === 'object' && value !== null
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, vary(item)]))
    : value;
}
