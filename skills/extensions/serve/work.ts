import type { ServiceContext } from 'agent-apps';
import { own } from '#core/data';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import { loadHandler, repeat, runService, type Service } from '../dispatch/index.js';
import { usableRoutes } from '../event/index.js';
import { refToCall, reporterFor, workQueue } from '../jobs/index.js';
import { declaredJobs, projectSkills, Scheduler } from '../schedule/index.js';
import type { Running } from '../store/index.js';
import { summarySlot } from './summary.js';

const syncMs = 1000;
const compileMs = 5000;

export function runWork(ctx: ServiceContext): Promise<void> {
  return runService(ctx, (server) => new WorkService(server));
}

/** The work that nobody is waiting for: schedules, queued jobs and automatic compiling. */
class WorkService implements Service {
  private readonly scheduler: Scheduler;
  private readonly report: (error: unknown) => void;
  private readonly running: Running[] = [];
  private compiles = false;

  constructor(private readonly ctx: Call) {
    this.scheduler = new Scheduler(ctx);
    this.report = reporterFor(ctx);
  }

  async prepare(snapshot: Snapshot): Promise<() => Promise<void>> {
    const { host } = this.ctx;
    for (const { ref } of usableRoutes(snapshot.project, host)) {
      await snapshot.resolve(ref, snapshot.main);
    }
    const { jobs, faults } = await declaredJobs(snapshot, host);
    if (faults[0]) throw faults[0];
    const refs = new Set(jobs.map(({ task }) => refToCall(task, snapshot)));
    for (const ref of refs) await loadHandler(await snapshot.resolve(ref), host);
    return async () => {
      this.scheduler.declare(jobs, snapshot);
      summarySlot.set(this.ctx, `${jobs.length} declared ${jobs.length === 1 ? 'job' : 'jobs'}`);
      this.compiles = projectSkills(snapshot).some(
        ({ metadata }) => own(metadata.compile, 'auto') !== undefined,
      );
      if (this.running.length === 0) await this.start();
    };
  }

  async stop(): Promise<void> {
    await Promise.all(this.running.map((part) => part.stop().catch(this.report)));
  }

  private async start(): Promise<void> {
    const { ctx, running, scheduler, report } = this;
    running.push(scheduler);
    await scheduler.start();
    running.push(await workQueue(ctx));
    running.push(repeat(syncMs, () => scheduler.sync(), report));
    running.push(repeat(compileMs, () => this.compile(), report));
  }

  private async compile(): Promise<void> {
    const { host, signal } = this.ctx;
    if (this.compiles) {
      await invoke('compile-auto', {}, { host, signal, requester: { kind: 'code' } });
    }
  }
}
