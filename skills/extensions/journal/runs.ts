import { SkillError } from 'agent-apps';
import { formatCost } from '#core/cost';
import { formatDuration } from '#core/duration';
import type { Call } from '#kernel/context/context';
import {
  existingStoreOf,
  type RunFilter,
  type Status,
  type Store,
  type StoredRun,
  storeOf,
} from '../store/index.js';
import { openJournal } from './journal.js';

/** A run as the commands give it. */
export interface RunSummary {
  id: string;
  skill: string;
  status: Status;
  started: string;
  /** In milliseconds; so far, if it is still running. */
  duration: number;
  tokens: number;
  cost: number | null;
  /** How many calls its models and sandboxed code were refused. */
  refused: number;
}

/** The store for reading the journal; `undefined` if nothing has been stored yet. */
export async function journalOf(call: Call): Promise<Store | undefined> {
  if (!existingStoreOf(call)) return undefined;
  return openJournal(call).current();
}

export async function listRuns(call: Call, filter: RunFilter): Promise<RunSummary[]> {
  const store = await journalOf(call);
  if (!store) return [];
  const runs = await store.listRuns(filter);
  return runs.map(summaryOf);
}

/** The one run whose id starts with `id`. Without an id, it is the newest. */
export async function findRun(call: Call, id: string | undefined): Promise<RunSummary> {
  const [run, secondMatch] = await listRuns(call, { id, limit: id ? 2 : 1 });
  const hint = 'Run `agent-apps run-list` to see the runs.';
  if (!run) {
    const message = id ? `There is no run ${id}` : 'No run has been journaled yet';
    throw new SkillError('NOT_FOUND', message, { hint });
  }
  if (secondMatch) {
    const message = `More than one run has an id that starts with ${id}`;
    throw new SkillError('INVALID_ARGS', message, { hint });
  }
  return run;
}

export async function findRunById(call: Call, id: string): Promise<StoredRun | undefined> {
  const [run] = await storeOf(call).listRuns({ id, limit: 1 });
  return run;
}

function summaryOf(run: StoredRun): RunSummary {
  const { id, skill, status, started, ended, tokens, cost, refused } = run;
  return {
    id,
    skill,
    status,
    started: new Date(started).toISOString(),
    duration: (ended ?? Date.now()) - started,
    tokens,
    cost,
    refused,
  };
}

export const runHeadings: string[] = ['ID', 'STATUS', 'STARTED', 'TIME', 'TOKENS', 'COST', 'SKILL'];

export function runRow(run: RunSummary): unknown[] {
  // Swedish is the locale that writes local time in the ISO order.
  const started = new Date(run.started).toLocaleString('sv');
  const duration = formatDuration(run.duration);
  const status = run.refused > 0 ? `${run.status}, ${run.refused} refused` : run.status;
  return [run.id, status, started, duration, run.tokens, formatCost(run.cost), run.skill];
}
