import { SkillError } from 'agent-apps';
import { own, toJson } from '#core/data';
import { MiB } from '#core/limits';
import { onAbort } from '#core/signals';
import type { Call } from '#kernel/context/context';
import type { Run } from '#kernel/context/run';
import { invalidSkill } from '#kernel/discovery/entry';
import { Meter, metersOf, metersSlot } from '../budget/index.js';
import { type JobWorker, type Running, type StartedJob, storeOf } from '../store/index.js';
import { Cleanup, cleanupSlot } from './cleanup.js';
import { describeError, logRun, reporterFor } from './log.js';
import { meteredError, meteredResult } from './metered.js';
import { runTask, type Task } from './task.js';

const maxResultLength = 4 * MiB;

/** Runs queued jobs until it is stopped. */
export async function workQueue(server: Call): Promise<Running> {
  const worker = new Worker(server);
  const running = await storeOf(server).queue.work(worker);
  let stopping: Promise<void> | undefined;
  let stopListening = (): void => {};
  const stop = (): Promise<void> => {
    stopping ??= running.stop().finally(stopListening);
    return stopping;
  };
  stopListening = onAbort(server.signal, () => {
    // The queue is stopped first, or this worker would take back the jobs that it abandons.
    stop().catch(worker.report);
    worker.abandonAll();
  });
  return { stop };
}

function resultTooLarge(): SkillError {
  const message = `The result is over the limit of ${maxResultLength / MiB} MiB for a job`;
  return new SkillError('LIMIT', message);
}

/**
 * The worker cancels a job through its run, since a signal for each would cost more than a small
 * job does.
 */
class Worker implements JobWorker {
  readonly concurrency: number;
  readonly report: (error: unknown) => void;
  readonly signal: AbortSignal;
  private readonly runs = new Map<string, Run>();
  /** Those of the jobs whose results are on their way to the store. */
  private readonly cleanups = new Map<string, Cleanup>();

  constructor(private readonly server: Call) {
    const { metadata, source } = server.project;
    this.report = reporterFor(server);
    this.signal = server.signal;
    this.concurrency = Number(own(metadata.queue, 'concurrency') ?? 10);
    if (!Number.isInteger(this.concurrency) || this.concurrency < 1) {
      throw invalidSkill(source, 'concurrency', 'queue.concurrency must be a whole number above 0');
    }
  }

  async run({ id, task: text, attempts }: StartedJob): Promise<string | undefined> {
    const { server, runs } = this;
    const task: Task = JSON.parse(text);
    const label = `job ${id} (${task.ref.slice(0, 80)})`;
    const started = Date.now();
    const cleanup = new Cleanup();
    const meter = task.isMetered && new Meter({}, task.ref);
    let run: Run | undefined;
    const prepare = (call: Call): void => {
      call.nonlocals.job = { id, attempt: attempts };
      cleanupSlot.set(call, cleanup);
      if (meter) metersSlot.set(call, [...metersOf(call), meter]);
      run = call.span.run;
      runs.set(id, run);
    };
    try {
      const result = toJson(await runTask(task, server, { prepare }));
      if (meter && result.length > maxResultLength) throw resultTooLarge();
      logRun(server, label, started);
      if (!cleanup.isEmpty) this.cleanups.set(id, cleanup);
      if (meter) return meteredResult(result, meter.spent);
      if (result.length <= maxResultLength) return result;
      return `"[${result.length} characters, which is too much to keep]"`;
    } catch (error) {
      const message = describeError(error, server);
      logRun(server, label, started, message);
      const isAbandoned = runs.get(id) !== run;
      // The job is not at fault, and a forced stop should be no worse for it than a kill.
      if (server.isAborted || isAbandoned) return undefined;
      await cleanup.run(this.report);
      throw new SkillError('FAILED', meter ? meteredError(message, meter.spent) : message);
    } finally {
      if (runs.get(id) === run) runs.delete(id);
    }
  }

  async completed(id: string): Promise<void> {
    const cleanup = this.cleanups.get(id);
    this.cleanups.delete(id);
    await cleanup?.run(this.report);
  }

  abandon(id: string): void {
    this.runs.get(id)?.cancel('The job is left for another worker');
    this.runs.delete(id);
  }

  abandonAll(): void {
    for (const id of this.runs.keys()) this.abandon(id);
  }
}
