import { join } from 'node:path';
import type { Worker } from 'node:worker_threads';
import { MiB } from '#core/limits';
import type { Resource } from '#kernel/context/host';
import { packageFolder } from '#kernel/discovery/library';
import type { WorkerData } from './protocol.js';

const maxIdleWorkers = 2;

/**
 * Workers, kept for the next run since one takes tens of milliseconds to start. An idle one keeps
 * no process alive.
 */
class Pool {
  private idle: { worker: Worker; memoryBytes: number }[] = [];

  constructor(private readonly isShortLived: boolean) {}

  take(memoryBytes: number): Worker {
    const spare = this.idle.find((waiting) => waiting.memoryBytes === memoryBytes);
    this.idle = this.idle.filter((waiting) => waiting !== spare);
    const worker = spare?.worker ?? this.start(memoryBytes);
    worker.ref();
    return worker;
  }

  giveBack(worker: Worker, memoryBytes: number): void {
    worker.unref();
    this.idle.push({ worker, memoryBytes });
    if (this.idle.length > maxIdleWorkers) this.idle.shift()?.worker.terminate();
  }

  close(): void {
    for (const { worker } of this.idle.splice(0)) worker.terminate();
  }

  private start(memoryBytes: number): Worker {
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    const workerData: WorkerData = { memoryBytes, isShortLived: this.isShortLived };
    const resourceLimits = {
      stackSizeMb: 16,
      maxOldGenerationSizeMb: 64 + (4 * memoryBytes) / MiB,
    };
    const file = join(packageFolder, 'dist', 'sandbox-worker.cjs');
    const worker = new Worker(file, { workerData, resourceLimits, env: {}, execArgv: [] });
    const forget = (): void => {
      this.idle = this.idle.filter((waiting) => waiting.worker !== worker);
    };
    return worker.on('error', forget).on('exit', forget);
  }
}

export const pool: Resource<Pool> = {
  name: 'sandbox',
  open: (host) => new Pool(host.ownsProcess && !host.server),
  close: (workers) => workers.close(),
};
