import { toText } from 'agent-apps';
import { toJson } from '#core/data';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { journalOf } from '../../journal/index.js';
import type { Served } from '../../store/index.js';
import { sourceOf } from './source.js';

/** What one run of a prompt takes. */
export interface RunCost {
  basis: 'journal' | 'estimate';
  /** How many runs the figures are the mean of. */
  runs: number;
  input: number;
  output: number;
  tokens: number;
  /** Known only from the journal. */
  cost?: number;
  duration?: number;
}

/** The agent's own instructions, and the framing of a request. */
export const overhead = 60;
export const usualAnswer = 200;

/** The mean of the runs that the model answered, if the journal has any; else an estimate at four characters a token. */
export async function tokensOfARun(
  entry: SkillEntry,
  call: Call,
  served?: Served[],
): Promise<RunCost> {
  const all = served ?? (await (await journalOf(call))?.countServed()) ?? [];
  const rows = all.filter(
    (row) => row.skill === entry.name && row.served !== 'code' && row.input > 0,
  );
  const runs = rows.reduce((sum, { count }) => sum + count, 0);
  if (runs === 0) return estimate(entry, call);
  const mean = (pick: (row: Served) => number): number =>
    rows.reduce((sum, row) => sum + pick(row) * row.count, 0) / runs;
  const [input, output] = [
    Math.round(mean((row) => row.input)),
    Math.round(mean((row) => row.output)),
  ];
  const cost = rows.every((row) => row.cost !== null) ? mean((row) => row.cost ?? 0) : undefined;
  return {
    basis: 'journal',
    runs,
    input,
    output,
    tokens: input + output,
    cost,
    duration: Math.round(mean((row) => row.duration)),
  };
}

function estimate(entry: SkillEntry, { snapshot }: Call): RunCost {
  const { prompt, allowed } = sourceOf(entry, snapshot);
  const examples = (Array.isArray(entry.metadata.examples) ? entry.metadata.examples : []) as {
    args?: unknown;
    result?: unknown;
  }[];
  const meanLength = (values: unknown[]): number =>
    values.reduce<number>((sum, value) => sum + toText(value).length, 0) / values.length || 0;
  const offered = [...new Set(allowed.map(({ name }) => snapshot.catalog.find(name)))].map(
    (tool) => [tool?.header.description, tool?.params],
  );
  const characters =
    prompt.length +
    meanLength(examples.map((example) => example?.args)) +
    toJson([offered, entry.metadata.returns]).length;
  const input = overhead + Math.ceil(characters / 4);
  const output =
    Math.ceil(
      meanLength(
        examples.map((example) => example?.result).filter((result) => result !== undefined),
      ) / 4,
    ) || usualAnswer;
  return { basis: 'estimate', runs: 0, input, output, tokens: input + output };
}
