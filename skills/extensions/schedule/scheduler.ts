import { digestOf } from '#core/digest';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import type { Running } from '../store/index.js';
import type { Job } from './agenda.js';
import { projectSkills } from './declared.js';
import { storeDeclared } from './records.js';
import { Runner } from './runner.js';

interface Declaration {
  jobs: Job[];
  /** Whether the store's other declared jobs are to be retired. */
  prune: boolean;
}

/** Runs the project's schedules, declared and stored. */
export class Scheduler {
  readonly runner: Runner;
  private digest: string | undefined;
  private watching: Running | undefined;
  private declared: Declaration | undefined;
  private unstored: Declaration | undefined;

  constructor(private readonly ctx: Call) {
    this.runner = new Runner(ctx);
  }

  /** Notes the jobs that a snapshot declares. `sync` stores them. */
  declare(jobs: Job[], snapshot: Snapshot, isWhole = true): void {
    // A file that cannot be read may still hold a job, whose pause and next slot must not be lost.
    const prune = isWhole && projectSkills(snapshot).every(({ header }) => !header.problem);
    // Servers that see the same files anew must not undo what one with newer files has stored.
    const comparable = jobs.map((job) => ({ ...job, timing: { ...job.timing, from: 0 } }));
    const digest = digestOf([prune, comparable]);
    if (digest === this.digest) return;
    this.digest = digest;
    this.declared = { jobs, prune };
    this.unstored = this.declared;
  }

  /** Stores the declared jobs, if they have changed. If that fails, the next call tries again. */
  async sync(): Promise<void> {
    const { unstored } = this;
    if (!unstored) return;
    const takenNames = await storeDeclared(this.runner.schedules, unstored.jobs, unstored);
    for (const name of takenNames) {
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
        // It is a copy, so that a `sync` that is under way does not mark it as stored.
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
