import { type Call, invoke, loadFunction, own, type Server, type SkillEntry, SkillError, type Snapshot } from '#kernel';
import { routesOf } from '../event/index.js';
import { refToCall, reporterFor, workQueue } from '../jobs/index.js';
import { declaredJobs, type Job, projectSkills, Scheduler } from '../schedule/index.js';
import type { Running } from '../store/index.js';
import { releaseMemory } from './memory.js';

const lookMs = 1000;
const quietMs = 5000;
const compileMs = 5000;

/** Runs all that a project declares, and follows its edits. */
export class ProjectServer implements Server {
  readonly report: (error: unknown) => void;
  private readonly scheduler: Scheduler;
  private readonly stopping = new AbortController();
  private readonly services: Running[] = [];
  private compiles = false;
  private readAt: number | undefined;

  constructor(private readonly ctx: Call) {
    this.report = reporterFor(ctx);
    this.scheduler = new Scheduler(ctx);
  }

  /** Aborts when the owner has asked it to stop. */
  get stopped(): AbortSignal {
    return this.stopping.signal;
  }

  async start(): Promise<void> {
    const { ctx, services, scheduler } = this;
    const count = await this.adopt(ctx.snapshot);
    services.push(scheduler);
    await scheduler.start();
    services.push(await workQueue(ctx));
    services.push(this.repeat(lookMs, () => this.look()));
    services.push(this.repeat(compileMs, () => this.compile()));
    ctx.log.info(`Serving ${ctx.project.root}, with ${count} declared ${count === 1 ? 'job' : 'jobs'}`);
  }

  stop(): boolean {
    if (this.stopped.aborted) return false;
    this.ctx.log.info('Finishing the work under way. A second signal cancels it');
    this.stopping.abort();
    return true;
  }

  async finish(): Promise<void> {
    await Promise.all(this.services.map((service) => service.stop().catch(this.report)));
  }

  async accepts(snapshot: Snapshot): Promise<boolean> {
    try {
      const { host, log } = this.ctx;
      assertNothingBroke(host.snapshot, snapshot);
      await this.adopt(snapshot);
      // Any new file in the project's root has it read again, which is no news.
      if (stampsOf(host.snapshot) !== stampsOf(snapshot)) log.info('Reloaded');
      return true;
    } catch (error) {
      if (!(error instanceof SkillError)) throw error;
      const message = `${error.message}. The last good configuration stays in use`;
      this.report(new SkillError(error.code, message, { where: error.where }));
      return false;
    }
  }

  /** Takes on what a snapshot declares, or throws and changes nothing. Gives the number of its jobs. */
  private async adopt(snapshot: Snapshot): Promise<number> {
    // Planning any skill reads the main one.
    await snapshot.plan(await snapshot.resolve('now'), false);
    const { metadata, source } = snapshot.project;
    for (const { ref } of routesOf(metadata.event, source)) await snapshot.resolve(ref, snapshot.main);
    const { jobs, faults } = await declaredJobs(snapshot, this.ctx.host);
    if (faults[0]) throw faults[0];
    await this.load(jobs, snapshot);
    this.scheduler.declare(jobs, snapshot);
    this.compiles = projectSkills(snapshot).some(({ metadata }) => own(metadata.compile, 'auto') !== undefined);
    this.readAt = Date.now();
    return jobs.length;
  }

  /** A skill that cannot be loaded is found out now, and one that can stays in memory should its file break. */
  private async load(jobs: Job[], snapshot: Snapshot): Promise<void> {
    for (const ref of new Set(jobs.map(({ task }) => refToCall(task, snapshot)))) {
      const entry = await snapshot.resolve(ref);
      if (entry.isModule && entry.metadata.delegate === undefined) await loadFunction(entry, this.ctx.host.modules);
      else if (!entry.isModule) void entry.body;
    }
  }

  private async look(): Promise<void> {
    const { host } = this.ctx;
    await host.refresh();
    await this.scheduler.sync();
    // Once the project has been still for a moment.
    if (this.readAt && Date.now() - this.readAt > quietMs && host.ownsProcess) {
      this.readAt = undefined;
      releaseMemory();
    }
  }

  private async compile(): Promise<void> {
    const { host, signal } = this.ctx;
    if (this.compiles) await invoke('compile-auto', {}, { host, signal, requester: { kind: 'code' } });
  }

  private repeat(ms: number, work: () => Promise<unknown>): Running {
    let present: Promise<unknown> | undefined;
    const timer = setInterval(() => {
      present ??= work()
        .catch(this.report)
        .finally(() => {
          present = undefined;
        });
    }, ms);
    return {
      async stop() {
        clearInterval(timer);
        await present;
      },
    };
  }
}

function stampsOf(snapshot: Snapshot): string {
  return String(projectSkills(snapshot).map(({ place }) => place.stamp));
}

/** A new file that is broken hinders nothing. A skill that worked, and no longer does, is an edit gone wrong. */
function assertNothingBroke(before: Snapshot, after: Snapshot): void {
  const worked = ({ place }: SkillEntry): boolean => {
    const earlier = before.main?.place.real === place.real ? before.main : before.catalog.inFile(place.real);
    return earlier !== undefined && !earlier.header.problem;
  };
  projectSkills(after)
    .find((entry) => entry.header.problem && worked(entry))
    ?.assertUsable();
}
