// With `--from`, no case is held back from the author, so code could pass by listing the cases.
import { type Data, toJson } from '#core/data';
import { isSame } from '../examples/example.js';
import type { TestBench, Trial } from './bench.js';
import type { Case } from './cases.js';

/** With fewer different results or probes than this, a table cannot be told from a rule. */
const minSamples = 3;

/**
 * Code that spells out most of the inputs is tried on slightly different ones. A table of the cases
 * gives them all one answer, whereas a rule gives each its own, or falls back.
 */
export async function isLookupTable(
  bench: TestBench,
  { code, literals }: { code: string; literals: Set<string> },
  cases: Case[],
): Promise<boolean> {
  const results = new Set(cases.map(({ result }) => toJson(result)));
  if (results.size < minSamples || !spellsOutMostInputs(literals, cases)) return false;

  const validate = bench.validator('params');
  const probes = cases
    .map((testCase) => ({ ...testCase, args: vary(testCase.args) as Data }))
    .filter(({ args }) => !validate?.(args).faults);
  const trials: Trial[] = [];
  for (const probe of probes) trials.push(await bench.run(code, probe, false));
  if (trials.length < minSamples) return false;

  const firstValue = trials[0]?.value;
  return trials.every(
    ({ fellBack, error, value }) => !fellBack && !error && isSame(value, firstValue),
  );
}

function spellsOutMostInputs(literals: Set<string>, cases: Case[]): boolean {
  const allLiterals = [...literals].join('\n');
  const isSpelledOut = (value: unknown): boolean => {
    if (value === '') return false;
    const text = String(value);
    // One or two characters are part of a longer literal by chance too often to count.
    return literals.has(text) || (text.length > 2 && allLiterals.includes(text));
  };
  const spelledOut = cases.filter(({ args }) => scalarsOf(args).some(isSpelledOut));
  return spelledOut.length >= (cases.length * 2) / 3;
}

function scalarsOf(value: unknown): unknown[] {
  if (typeof value !== 'object' || value === null) return [value];
  return Object.values(value).flatMap(scalarsOf);
}

/** A value that is near this one, and unlikely to be another case. */
function vary(value: unknown): unknown {
  if (typeof value === 'string') return varyText(value);
  if (typeof value === 'number') return value + 17;
  if (Array.isArray(value)) return value.map(vary);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, vary(item)]));
}

/** Changing a digit keeps the form of a date or a code. */
function varyText(text: string): string {
  if (!/\d/.test(text)) return `q${text}`;
  return text.replace(/\d/, (digit) => String((Number(digit) % 9) + 1));
}
