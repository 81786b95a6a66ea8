import { defineSlot, type Slot } from 'agent-apps';
import { Semaphore } from '#core/semaphore';
import type { Host, Resource } from '#kernel/context/host';
import { WorkerProcess } from './worker-process.js';

const maxBusyWorkers = 16;
const maxIdleWorkers = 32;
const idleMs = 30_000;

/** How many isolated calls are above a call. */
export const nestingSlot: Slot<number> = defineSlot('agent-apps.isolate-nesting');

interface Request {
  /** The worker's memory cap, in MiB. */
  memory: number;
  /** The real path of the module that is to run. */
  file: string;
  nesting: number;
  signal: AbortSignal;
}

/** Workers, each of which runs one call at a time and is kept for a while for the next. */
class Pool {
  private readonly workers = new Set<WorkerProcess>();
  private readonly idleTimers = new Map<WorkerProcess, NodeJS.Timeout>();
  /** Each depth of nesting has its own, or callers could hold all the places that they wait for. */
  private readonly semaphores: Semaphore[] = [];

  constructor(private readonly host: Host) {}

  async withWorker<Result>(
    { memory, file, nesting, signal }: Request,
    work: (worker: WorkerProcess) => Promise<Result>,
  ): Promise<Result> {
    this.semaphores[nesting] ??= new Semaphore();
    const semaphore = this.semaphores[nesting];
    await semaphore.acquire(maxBusyWorkers, signal);
    let worker: WorkerProcess | undefined;
    try {
      worker = this.takeIdle(memory, file) ?? (await this.start(memory));
      return await work(worker);
    } finally {
      if (worker?.isUsable) this.keep(worker);
      semaphore.release();
    }
  }

  close(): Promise<unknown> {
    return Promise.all([...this.workers].map((worker) => worker.close()));
  }

  /** The worker that was used last is the likeliest to have the module loaded. */
  private takeIdle(memory: number, file: string): WorkerProcess | undefined {
    const idle = [...this.idleTimers.keys()];
    const fitting = idle.filter((candidate) => candidate.memory === memory && candidate.isUsable);
    const worker =
      fitting.findLast(({ boundTo }) => boundTo === file) ??
      fitting.findLast(({ boundTo }) => !boundTo);
    if (worker) this.stopIdling(worker);
    return worker;
  }

  private async start(memory: number): Promise<WorkerProcess> {
    const worker = await WorkerProcess.start(this.host, memory);
    this.workers.add(worker);
    worker.ended.then(() => {
      this.workers.delete(worker);
      this.stopIdling(worker);
    });
    return worker;
  }

  private keep(worker: WorkerProcess): void {
    worker.keepProcessAlive(false);
    this.idleTimers.set(worker, setTimeout(() => worker.close(), idleMs).unref());
    if (this.idleTimers.size <= maxIdleWorkers) return;
    const [oldest] = this.idleTimers.keys();
    this.stopIdling(oldest as WorkerProcess);
    oldest?.close();
  }

  private stopIdling(worker: WorkerProcess): void {
    clearTimeout(this.idleTimers.get(worker));
    this.idleTimers.delete(worker);
  }
}

export const poolResource: Resource<Pool> = {
  name: 'isolate',
  open: (host) => new Pool(host),
  close: (pool) => pool.close(),
};
