import { relative } from 'node:path';
import { digestOf } from '#core/digest';
import type { Call } from '#kernel/context/context';
import { metersOf } from '../budget/index.js';
import { taskOfRun } from '../jobs/index.js';
import { findRunById, journalRun, runIdOf } from '../journal/index.js';
import { storeOf } from '../store/index.js';
import { Log, type Origin, originKey, Place } from './log.js';
import { Placeholders, secretNamesOf } from './withheld.js';

/** A durable run that has begun. */
export interface DurableRun {
  id: string;
  place: Place;
  /** Forgets its steps, which are of no more use. */
  succeed(): Promise<void>;
}

/**
 * Opens the log of a run, with the steps that it already has. `undefined` if the project cannot be
 * written to.
 */
export async function begin(call: Call): Promise<DurableRun | undefined> {
  journalRun(call, { always: true });
  const id = runIdOf(call);
  if (!id) return undefined;
  const store = storeOf(call);
  const noteKey = attemptNoteKey(call);
  const earlierId = noteKey && (await store.getNote(noteKey));
  const sourceId = earlierId || id;
  const isRetry = sourceId !== id;
  const stored = await store.steps.list(sourceId);
  if (stored.length > 0) await chargeEarlier(sourceId, call);

  const origin = originOf(call);
  // A retry takes the steps over. They are copied before the note moves and cleared after it, so
  // that a crash at any point leaves the note naming a run that has them.
  if (isRetry || stored.length === 0) {
    await store.steps.write(id, [...stored, [originKey, JSON.stringify(origin)]]);
  }
  if (noteKey) await store.setNote(noteKey, id);
  if (isRetry) await store.steps.clear(sourceId);

  const placeholders = new Placeholders(call.setting('params'), call.args);
  return {
    id,
    place: new Place(new Log(store.steps, id, stored, placeholders), '/'),
    async succeed() {
      await store.steps.clear(id);
      if (noteKey) await store.setNote(noteKey, undefined);
    },
  };
}

function originOf(call: Call): Origin {
  const task = taskOfRun(call);
  const cwd = relative(call.snapshot.root, call.cwd);
  const withheld = secretNamesOf(call.setting('params'), task.args);
  if (withheld.length === 0) return { version: 1, task, cwd };
  const openArgs = Object.entries(task.args).filter(([name]) => !withheld.includes(name));
  return { version: 2, task: { ...task, args: Object.fromEntries(openArgs) }, withheld, cwd };
}

/** A job or a slot that is tried again carries on from its earlier run, which this note names. */
function attemptNoteKey({ nonlocals, entry, args, parent }: Call): string | undefined {
  const job = nonlocals.job as { id?: string } | undefined;
  const { schedule } = nonlocals;
  if (parent || !(job || schedule)) return undefined;
  return `durable ${digestOf([job?.id, schedule, entry.name, args])}`;
}

/** Resuming does not fill a budget up again. */
async function chargeEarlier(id: string, call: Call): Promise<void> {
  const run = await findRunById(call, id);
  for (const { spent } of metersOf(call)) {
    spent.tokens = run?.tokens ?? 0;
    spent.cost = run?.cost ?? 0;
  }
}
