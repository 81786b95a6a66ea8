import { relative } from 'node:path';
import { SkillError } from 'agent-apps';
import { digestOf } from '#core/digest';
import { messageOf } from '#core/errors';
import type { Call } from '#kernel/context/context';
import { metersOf } from '../budget/index.js';
import { cleanupSlot, taskOfRun } from '../jobs/index.js';
import { findRunById, journalRun, runIdOf } from '../journal/index.js';
import { attemptNotes, retryWrite, type Steps, storeOf } from '../store/index.js';
import { Log, type Origin, originKey, Place } from './log.js';
import { Placeholders, secretNamesOf } from './withheld.js';

/** For how long a finished step is offered to a store that is full or away. */
const retryStepForMs = 5000;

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
    await writeFirstSteps(call, id, [...stored, [originKey, JSON.stringify(origin)]]);
  }
  if (noteKey) await store.setNote(noteKey, id);
  if (isRetry) await store.steps.clear(sourceId);

  const placeholders = new Placeholders(call.setting('params'), call.args);
  const forget = async (): Promise<void> => {
    await store.steps.clear(id);
    if (noteKey) await store.setNote(noteKey, undefined);
  };
  return {
    id,
    place: new Place(new Log(retryingSteps(call), id, stored, placeholders), '/'),
    async succeed() {
      const cleanup = cleanupSlot.get(call);
      if (cleanup) return cleanup.add(forget);
      // The work is done, and the journal's retention removes steps that are left.
      await forget().catch((error) => warn(call, "The run's steps are not removed", error));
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

async function writeFirstSteps(call: Call, id: string, steps: [string, string][]): Promise<void> {
  try {
    await storeOf(call).steps.write(id, steps);
  } catch (cause) {
    // Steps belong to a run of the journal, whose own write has failed with only a warning.
    if (!/FOREIGN KEY/.test(messageOf(cause))) throw cause;
    const message = 'The durable run has not started, since the store could not be written';
    throw new SkillError('FAILED', message, { hint: 'Check the free space on its disk.', cause });
  }
}

/** A step that is not stored is repeated when the run is resumed, so a short fault is sat out. */
function retryingSteps(call: Call): Pick<Steps, 'write'> {
  const { steps } = storeOf(call);
  const options = {
    forMs: retryStepForMs,
    signal: call.signal,
    report: (error: unknown) => warn(call, 'A finished step is waiting to be stored', error),
  };
  return { write: (run, records) => retryWrite(() => steps.write(run, records), options) };
}

function warn({ host }: Call, what: string, error: unknown): void {
  host.logger.warnOnce('durable', `${what}: ${messageOf(error)}`);
}

/** A job or a slot that is tried again carries on from its earlier run, which this note names. */
function attemptNoteKey({ nonlocals, entry, args, parent }: Call): string | undefined {
  const job = nonlocals.job as { id?: string } | undefined;
  const { schedule } = nonlocals;
  if (parent || !(job || schedule)) return undefined;
  return attemptNotes.prefix + digestOf([job?.id, schedule, entry.name, args]);
}

/** Resuming does not fill a budget up again. */
async function chargeEarlier(id: string, call: Call): Promise<void> {
  const run = await findRunById(call, id);
  for (const { spent } of metersOf(call)) {
    spent.tokens = run?.tokens ?? 0;
    spent.cost = run?.cost ?? 0;
  }
}
