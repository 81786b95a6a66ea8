import { relative } from 'node:path';
import { digestOf } from '#core/digest';
import type { Call } from '#kernel/context/context';
import { metersOf } from '../budget/index.js';
import { taskOfRun } from '../jobs/index.js';
import { findRunById, journalRun, runIdOf } from '../journal/index.js';
import { storeOf } from '../store/index.js';
import { Log, type Origin, originKey, Place } from './log.js';

/** A durable run that has begun. */
export interface Begun {
  id: string;
  place: Place;
  /** Forgets its steps, which are of no more use. */
  succeed(): Promise<void>;
}

/** Opens the log of a run, with the steps that it already has. `undefined` if the project cannot be written to. */
export async function begin(call: Call): Promise<Begun | undefined> {
  journalRun(call, { always: true });
  const id = runIdOf(call);
  if (!id) return undefined;
  const store = storeOf(call);
  const note = attemptNote(call);
  const earlier = (note && (await store.getNote(note))) || id;
  const stored = await store.steps.list(earlier);
  if (stored.length > 0) await chargeEarlier(earlier, call);
  const origin: Origin = {
    version: 1,
    task: taskOfRun(call),
    cwd: relative(call.snapshot.root, call.cwd),
  };
  if (earlier !== id || stored.length === 0)
    await store.steps.write(id, [...stored, [originKey, JSON.stringify(origin)]]);
  if (note) await store.setNote(note, id);
  if (earlier !== id) await store.steps.clear(earlier);
  return {
    id,
    place: new Place(new Log(store.steps, id, stored), '/'),
    async succeed() {
      await store.steps.clear(id);
      if (note) await store.setNote(note, undefined);
    },
  };
}

/** A job or a slot that is tried again carries on from its earlier attempt, which this note names. */
function attemptNote({
  nonlocals: { job, schedule },
  entry,
  args,
  parent,
}: Call): string | undefined {
  if ((!job && !schedule) || parent) return undefined;
  return `durable ${digestOf([(job as { id?: string } | undefined)?.id, schedule, entry.name, args])}`;
}

/** Resuming does not fill a budget up again. */
async function chargeEarlier(id: string, call: Call): Promise<void> {
  const run = await findRunById(call, id);
  for (const { spent } of metersOf(call))
    Object.assign(spent, { tokens: run?.tokens ?? 0, cost: run?.cost ?? 0 });
}
