import { SkillError } from 'agent-apps';
import { own, toJson } from '#core/data';
import { MiB } from '#core/limits';
import { onAbort } from '#core/signals';
import type { Call } from '#kernel/context/context';
import type { Run } from '#kernel/context/run';
import { invalidSkill } from '#kernel/discovery/entry';
import { type JobWorker, type Running, type StartedJob, storeOf } from '../store/index.js';
import { describeError, logRun, reporterFor } from './log.js';
import { runTask, type Task } from './task.js';

const mostResult = 4 * MiB;

/** Runs queued jobs until it is stopped. */
export async function workQueue(server: Call): Promise<Running> {
  const worker = new Worker(server);
  const running = await storeOf(server).queue.work(worker);
  let stopping: Promise<void> | undefined;
  let unlisten = (): void => {};
  const stop = (): Promise<void> => {
    stopping ??= running.stop().finally(unlisten);
    return stopping;
  };
  unlisten = onAbort(server.signal, () => {
    // First, so that it does not take back the jobs that it leaves.
    stop().catch(worker.report);
    worker.abandonAll();
  });
  return { stop };
}

/** It cancels a run through the run itself, since a signal for each would cost more than a small job does. */
class Worker implements JobWorker {
  readonly concurrency: number;
  readonly report: (error: unknown) => void;
  private readonly runs = new Map<string, Run>();

  constructor(private readonly server: Call) {
    const { metadata, source } = server.project;
    this.report = reporterFor(server);
    this.concurrency = Number(own(metadata.queue, 'concurrency') ?? 10);
    if (!Number.isInteger(this.concurrency) || this.concurrency < 1)
      throw invalidSkill(source, 'concurrency', 'queue.concurrency must be a whole number above 0');
  }

  async run({ id, task: text, attempts }: StartedJob): Promise<string | undefined> {
    const { server, runs } = this;
    const task: Task = JSON.parse(text);
    const [what, started] = [`job ${id} (${task.ref.slice(0, 80)})`, Date.now()];
    let run: Run | undefined;
    const prepare = (call: Call): void => {
      call.nonlocals.job = { id, attempt: attempts };
      run = call.span.run;
      runs.set(id, run);
    };
    try {
      const result = toJson(await runTask(task, server, { prepare }));
      logRun(server, what, started);
      return result.length > mostResult
        ? `"[${result.length} characters, which is too much to keep]"`
        : result;
    } catch (error) {
      const message = describeError(error, server);
      logRun(server, what, started, message);
      // The job is not at fault, and a forced stop should be no worse for it than a kill.
      if (server.isAborted || runs.get(id) !== run) return undefined;
      throw new SkillError('FAILED', message);
    } finally {
      if (runs.get(id) === run) runs.delete(id);
    }
  }

  abandon(id: string): void {
    this.runs.get(id)?.cancel('The job is left for another worker');
    this.runs.delete(id);
  }

  abandonAll(): void {
    for (const id of this.runs.keys()) this.abandon(id);
  }
}
