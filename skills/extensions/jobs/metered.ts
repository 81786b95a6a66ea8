// A metered job reports what it has spent, so that whoever queued it can keep one budget over many.
import type { StoredJob } from '../store/index.js';

export interface Spent {
  tokens: number;
  cost: number;
  calls: number;
}

interface MeteredOutcome {
  result?: unknown;
  error?: { code: string; message: string };
  spent: Spent;
}

const nothing: Spent = { tokens: 0, cost: 0, calls: 0 };
const storedError = /^(?:([A-Z_]+): )?(.*?)(?: Spent: (\{[^{}]*\}))?$/s;

export function meteredResult(resultJson: string, spent: Spent): string {
  return `{"result":${resultJson},"spent":${JSON.stringify(spent)}}`;
}

/** A store keeps only text of a job that has failed. */
export function meteredError(description: string, spent: Spent): string {
  return spent.calls > 0 ? `${description} Spent: ${JSON.stringify(spent)}` : description;
}

export function readMetered({ status, result, error }: StoredJob): MeteredOutcome {
  if (status === 'ok') return JSON.parse(result as string);
  const [, code = 'FAILED', message = '', spent] = storedError.exec(error ?? '') ?? [];
  return { error: { code, message }, spent: spent ? JSON.parse(spent) : nothing };
}
