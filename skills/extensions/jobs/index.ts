import { type Call, invalidSkill, MiB, onAbort, own, SkillError, toJson, withController } from '#kernel';
import { type JobWorker, type Running, storeOf } from '../store/index.js';
import { describeError, logRun, reporterFor } from './log.js';
import { runTask, type Task } from './task.js';

export * from './log.js';
export * from './task.js';

const mostResult = 4 * MiB;

/** Runs queued jobs until it is stopped. */
export async function workQueue(server: Call): Promise<Running> {
  const run: JobWorker['run'] = async ({ id, task: text, attempts }, lost) => {
    const task: Task = JSON.parse(text);
    const [what, started] = [`job ${id} (${task.ref.slice(0, 80)})`, Date.now()];
    const prepare = (call: Call): void => void Object.assign(call.nonlocals, { job: { id, attempt: attempts } });
    try {
      const result = toJson(
        await withController([server.signal, lost], ({ signal }) => runTask(task, server, { signal, prepare })),
      );
      logRun(server, what, started);
      return result.length > mostResult
        ? toJson(`[A result of ${result.length} characters, which is too large to keep]`)
        : result;
    } catch (error) {
      const message = describeError(error, server);
      logRun(server, what, started, message);
      // The job is not at fault, and a forced stop should be no worse for it than a kill.
      if (server.isAborted || lost.aborted) return undefined;
      throw new SkillError('FAILED', message);
    }
  };
  const report = reporterFor(server);
  const worker = await storeOf(server).queue.work({ run, concurrency: concurrencyOf(server), report });
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> => {
    stopping ??= worker.stop().finally(unlisten);
    return stopping;
  };
  // A worker that has been cancelled must not take back the jobs that it leaves.
  const unlisten = onAbort(server.signal, () => queueMicrotask(() => stop().catch(report)));
  return { stop };
}

function concurrencyOf({ project }: Call): number {
  const concurrency = Number(own(project.metadata.queue, 'concurrency') ?? 10);
  if (Number.isInteger(concurrency) && concurrency > 0) return concurrency;
  throw invalidSkill(project.source, 'concurrency', 'queue.concurrency must be a whole number above 0');
}
