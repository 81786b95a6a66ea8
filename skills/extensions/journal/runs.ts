import { SkillError } from 'agent-apps';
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
}

/** The store for reading the journal; `undefined` if nothing has been stored yet. */
export async function journalOf(call: Call): Promise<Store | undefined> {
  return existingStoreOf(call) && openJournal(call).current();
}

export async function listRuns(call: Call, filter: RunFilter): Promise<RunSummary[]> {
  return ((await (await journalOf(call))?.listRuns(filter)) ?? []).map(summaryOf);
}

/** The run with this id or start of one; with none, the newest. */
export async function findRun(call: Call, id: string | undefined): Promise<RunSummary> {
  const [run, other] = await listRuns(call, { id, limit: id ? 2 : 1 });
  const hint = 'Run `agent-apps run-list` to see the runs.';
  if (!run)
    throw new SkillError(
      'NOT_FOUND',
      id ? `There is no run ${id}` : 'No run has been journaled yet',
      { hint },
    );
  if (other)
    throw new SkillError('INVALID_ARGS', `More than one run has an id that starts with ${id}`, {
      hint,
    });
  return run;
}

export async function findRunById(call: Call, id: string): Promise<StoredRun | undefined> {
  return (await storeOf(call).listRuns({ id, limit: 1 }))[0];
}

function summaryOf({ id, skill, status, started, ended, tokens, cost }: StoredRun): RunSummary {
  return {
    id,
    skill,
    status,
    started: new Date(started).toISOString(),
    duration: (ended ?? Date.now()) - started,
    tokens,
    cost,
  };
}

export function formatCost(cost: number | null): string {
  return cost === null ? '?' : `$${cost.toFixed(cost < 1 ? 4 : 2)}`;
}

export const runHeadings: string[] = ['ID', 'STATUS', 'STARTED', 'TIME', 'TOKENS', 'COST', 'SKILL'];

export function runRow({
  id,
  status,
  started,
  duration,
  tokens,
  cost,
  skill,
}: RunSummary): unknown[] {
  // Swedish is the locale that writes local time in the ISO order.
  return [
    id,
    status,
    new Date(started).toLocaleString('sv'),
    formatDuration(duration),
    tokens,
    formatCost(cost),
    skill,
  ];
}
