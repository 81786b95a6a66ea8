import { own } from '#core/data';
import { parseDuration } from '#core/duration';
import { MiB } from '#core/limits';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { noteRefusal } from '../../pipeline/refusals.js';
import { pool } from './pool.js';
import { type Ending, type Job, type Limits, Supervisor } from './supervisor.js';

export type { Ending };

/** Runs code that has no access to the host, within the call's `sandbox` limits. */
export async function runSandboxed(call: Call, job: Job): Promise<Ending> {
  const limits = limitsOf(call);
  const workers = call.host.use(pool);
  const worker = workers.take(limits.memoryBytes);
  const supervisor = new Supervisor(worker, notingRefusals(job, call), limits);
  try {
    return await supervisor.run(call.signal);
  } finally {
    if (supervisor.isWorkerSound) workers.giveBack(worker, limits.memoryBytes);
    else worker.terminate();
  }
}

/** The code may catch a refusal, and the owner must still hear of it. */
function notingRefusals(job: Job, call: Call): Job {
  const { invoke } = job;
  if (!invoke) return job;
  return {
    ...job,
    invoke: (ref, args) =>
      invoke(ref, args).catch((error) => {
        noteRefusal(call, error);
        throw error;
      }),
  };
}

/** Has a worker start on its own thread, while this one gets on with something else. */
export function warmSandbox(call: Call): void {
  const { memoryBytes } = limitsOf(call);
  const workers = call.host.use(pool);
  workers.giveBack(workers.take(memoryBytes), memoryBytes);
}

function limitsOf(call: Call): Limits {
  const settings = call.setting('sandbox');
  const mebibytes = Number(own(settings, 'memory') ?? 64);
  const ms = parseDuration(own(settings, 'time') ?? '10s');
  const isMemoryInRange = mebibytes >= 16 && mebibytes <= 2048;
  if (isMemoryInRange && ms !== undefined) return { memoryBytes: mebibytes * MiB, ms };
  const message =
    'sandbox.memory must be a number of MiB from 16 to 2048, and sandbox.time a duration';
  throw invalidSkill(call.snapshot.main?.source ?? call.entry.source, 'sandbox', message);
}
