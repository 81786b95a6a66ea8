import { digestOf } from '#core/digest';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import type { Running } from '../store/index.js';
import type { Job } from './agenda.js';
import { projectSkills } from './declared.js';
import { storeDeclared } from './records.js';
import { Runner } from './runner.js';

export type { Job } from './agenda.js';
export { declaredJobs, jobsOf, projectSkills } from './declared.js';

/** Runs the project's schedules, declared and stored. */
export class Scheduler {
  readonly runner: Runner;
  private digest: string | undefined;
  private watching: Running | undefined;
  private unstored: { jobs: Job[]; prune: boolean } | undefined;
  private declared: typeof this.unstored;

  constructor(private readonly ctx: Call) {
    this.runner = new Runner(ctx);
  }

  /** Notes the jobs that a snapshot declares. `sync` stores them. */
  declare(jobs: Job[], snapshot: Snapshot, isWhole = true): void {
    // A file that cannot be read may still hold a job, whose pause and next slot must not be lost.
    const prune = isWhole && projectSkills(snapshot).every(({ header }) => !header.problem);
    // Servers that see the same files anew must not undo what one with newer files has stored.
    const digest = digestOf([
      prune,
      jobs.map((job) => ({ ...job, timing: { ...job.timing, from: 0 } })),
    ]);
    if (digest === this.digest) return;
    this.digest = digest;
    this.declared = { jobs, prune };
    this.unstored = this.declared;
  }

  /** If it fails, the next call tries again. */
  async sync(): Promise<void> {
    const { unstored } = this;
    if (!unstored) return;
    for (const name of await storeDeclared(this.runner.schedules, unstored.jobs, unstored)) {
      this.ctx.log.warn(
        `The declared job ${name} does not run, since schedule-add has stored one of that name`,
      );
    }
    if (this.unstored === unstored) this.unstored = undefined;
  }

  async start(): Promise<void> {
    const { runner } = this;
    await this.sync();
    this.watching = await runner.schedules.watch({
      attend: (name) => runner.attend(name),
      report: runner.report,
      reconnected: () => {
        this.unstored = this.declared && { ...this.declared };
      },
    });
  }

  async stop(): Promise<void> {
    this.runner.horizon = -Infinity;
    await this.watching?.stop();
    await this.runner.finish();
  }
}
export type { Slot } from './agenda.js';
export type { ScheduleView } from './view.js';
