import { listFaults } from '#core/faults';
import { type Actual, isSame, mismatchOf } from '../examples/example.js';
import type { TestBench, Trial } from './bench.js';
import type { Case } from './cases.js';
import { isLookupTable } from './lookup-table.js';
import { toSandboxCode, UnfitModule } from './module.js';
import { readCandidate } from './reading.js';

/** The ways in which a candidate is turned down. */
type Gate =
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

  /** Gives every failure, and so none if the candidate is verified. */
  async verify(code: string, cases: Case[]): Promise<Failure[]> {
    this.bench.usedAnswers = {};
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
    let onlyRelays = true;
    for (const testCase of cases) {
      const trial = await this.bench.run(sandboxCode, testCase);
      let failure = this.judgeTrial(trial, testCase);
      failure ??= compareTrials(trial, await this.bench.run(sandboxCode, testCase));
      if (failure) failures.push({ ...failure, case: testCase });
      // Each further case would take as long to be stopped.
      if (failure?.gate === 'limits') return failures;
      if (!relaysJudgement(trial)) onlyRelays = false;
    }
    if (failures.length > 0 || cases.length === 0) return failures;

    if (onlyRelays) {
      const message = 'it only passes on what agent says, so the skill is all judgement';
      return [{ gate: 'judgement', message }];
    }
    if (await isLookupTable(this.bench, { code: sandboxCode, literals }, cases)) {
      const message = 'it has the cases by heart, and does not fall back for other input';
      return [{ gate: 'lookup-table', message }];
    }
    return [];
  }

  private judgeTrial(trial: Trial, testCase: Case): Failure | undefined {
    const { value, error, fellBack, script } = trial;
    if (error?.code === 'LIMIT') return { gate: 'limits', message: error.message };
    if (script.hasStrayed) return { gate: 'calls', message: script.fault as string };
    if (fellBack) return { gate: 'fallback', message: 'it fell back, which is not a pass' };
    // The sandbox says this of the clock and of random numbers.
    if (error?.message.endsWith('cannot be used here')) {
      return { gate: 'repeatable', message: error.message };
    }

    const actual: Actual = error ? { error } : { value };
    const mismatch = mismatchOf(testCase, actual, this.bench.call.host);
    if (mismatch) return { gate: 'result', message: mismatch.message };

    const faults = error ? undefined : this.bench.validator('returns')?.(value).faults;
    if (faults) {
      const message = `its result does not match returns:\n${listFaults(faults)}`;
      return { gate: 'returns', message };
    }
    // Only an example demands each of its calls. A model may have made some that it did not need.
    if (script.fault && testCase.origin === 'example') {
      return { gate: 'calls', message: script.fault };
    }
    return undefined;
  }
}

function compareTrials(first: Trial, second: Trial): Failure | undefined {
  const isRepeated =
    isSame(first.value, second.value) &&
    first.error?.message === second.error?.message &&
    first.fellBack === second.fellBack;
  if (isRepeated) return undefined;
  return { gate: 'repeatable', message: 'a second run gave another result' };
}

/** Whether the result is just something that `agent` said. */
function relaysJudgement({ judgements, value }: Trial): boolean {
  return judgements.some((answer) => isSame(answer, value));
}
