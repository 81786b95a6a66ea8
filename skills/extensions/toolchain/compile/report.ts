import { nameOf } from '../examples/example.js';
import type { Case, Split } from './cases.js';
import type { Failure } from './verify.js';

/** What `skill-compile` says of one skill. */
export interface Report {
  skill: string;
  status: 'compiled' | 'partly compiled' | 'fresh' | 'stale' | 'failed' | 'all judgement';
  file?: string;
  /** The gate that stopped it. */
  gate?: string;
  why?: string;
  failures?: ReportedFailure[];
  /** The cases that its author could see. */
  cases?: Count;
  heldBack?: Count;
  modelLabelled?: number;
  attempts?: number;
  tokens?: number;
  /** The number of runs after which the tokens spent have been saved. */
  paysBackAfter?: number;
}

interface Count {
  passed: number;
  total: number;
}

interface ReportedFailure {
  gate: string;
  message: string;
  case?: string;
  heldBack?: boolean;
}

/** The part of a report that says how a candidate has done on the cases. */
export function tally(failures: Failure[], { shown, held }: Split): Partial<Report> {
  const counts = { cases: countPassed(shown, failures), heldBack: countPassed(held, failures) };
  const reported = failures.map((failure) => reportFailure(failure, held));
  const [first] = reported;
  if (!first) return counts;
  const why = first.case ? `for ${first.case}, ${first.message}` : first.message;
  return { ...counts, gate: first.gate, why, failures: reported };
}

function countPassed(cases: Case[], failures: Failure[]): Count {
  const total = cases.length;
  // After a failure of the code as a whole, or one that has stopped the verification, no case is
  // known to pass.
  if (failures.some((failure) => !failure.case || failure.gate === 'limits')) {
    return { passed: 0, total };
  }
  const failedCases = new Set(failures.map((failure) => failure.case));
  return { passed: cases.filter((testCase) => !failedCases.has(testCase)).length, total };
}

function reportFailure({ gate, message, case: testCase }: Failure, held: Case[]): ReportedFailure {
  if (!testCase) return { gate, message };
  return { gate, message, case: nameOf(testCase), heldBack: held.includes(testCase) };
}
