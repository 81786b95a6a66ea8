import { toText } from 'agent-apps';
import { own, toJson } from '#core/data';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { journalOf } from '../../journal/index.js';
import type { Served } from '../../store/index.js';
import { sourceOf } from './source.js';

/** What one run of a prompt takes. */
interface RunCost {
  basis: 'journal' | 'estimate';
  /** How many runs the figures are the mean of. */
  runs: number;
  input: number;
  output: number;
  tokens: number;
  /** The cost and the duration are known only from the journal. */
  cost?: number;
  duration?: number;
}

/** The tokens of the agent's own instructions, and of the framing of a request. */
const overheadTokens = 60;
const charactersPerToken = 4;
/** The length that is assumed for an answer when no example shows one. */
export const typicalAnswerTokens = 200;

/** The input tokens of a request whose own content has this many characters. */
export function estimateInputTokens(characters: number): number {
  return overheadTokens + Math.ceil(characters / charactersPerToken);
}

/** The journal's count of runs, by skill and by what has served them. */
export async function countServed(call: Call): Promise<Served[]> {
  const journal = await journalOf(call);
  return (await journal?.countServed()) ?? [];
}

/** The mean of the runs that the model has answered. If the journal has none, an estimate. */
export async function runCostOf(
  entry: SkillEntry,
  call: Call,
  served?: Served[],
): Promise<RunCost> {
  const allRows = served ?? (await countServed(call));
  const rows = allRows.filter(
    (row) => row.skill === entry.name && row.served !== 'code' && row.input > 0,
  );
  const runs = sum(rows.map(({ count }) => count));
  if (runs === 0) return estimateRunCost(entry, call);

  const meanOf = (column: 'input' | 'output' | 'cost' | 'duration'): number =>
    sum(rows.map((row) => (row[column] ?? 0) * row.count)) / runs;
  const input = Math.round(meanOf('input'));
  const output = Math.round(meanOf('output'));
  const isPriced = rows.every(({ cost }) => cost !== null);
  return {
    basis: 'journal',
    runs,
    input,
    output,
    tokens: input + output,
    cost: isPriced ? meanOf('cost') : undefined,
    duration: Math.round(meanOf('duration')),
  };
}

function estimateRunCost(entry: SkillEntry, { snapshot }: Call): RunCost {
  const { prompt, allowed } = sourceOf(entry, snapshot);
  const tools = new Set(allowed.map(({ name }) => snapshot.catalog.find(name)));
  const toolDefinitions = [...tools].map((tool) => [tool?.header.description, tool?.params]);
  const definitionsLength = toJson([toolDefinitions, entry.metadata.returns]).length;

  // Nothing has validated the examples, and a malformed one must not stop an estimate.
  const examples = Array.isArray(entry.metadata.examples) ? entry.metadata.examples : [];
  const args = examples.map((example) => own(example, 'args'));
  const results = examples
    .map((example) => own(example, 'result'))
    .filter((result) => result !== undefined);

  const input = estimateInputTokens(prompt.length + meanLength(args) + definitionsLength);
  const output = Math.ceil(meanLength(results) / charactersPerToken) || typicalAnswerTokens;
  return { basis: 'estimate', runs: 0, input, output, tokens: input + output };
}

function meanLength(values: unknown[]): number {
  if (values.length === 0) return 0;
  return sum(values.map((value) => toText(value).length)) / values.length;
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
