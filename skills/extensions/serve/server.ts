import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import type { Server } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { repeat, rolesOf, type Service } from '../dispatch/index.js';
import { reporterFor } from '../jobs/index.js';
import { projectSkills } from '../schedule/index.js';
import { releaseMemory } from './memory.js';

const lookMs = 1000;
/** How long the project must go unedited before the memory that reading it took is given back. */
const quietMs = 5000;

/** Keeps a service in step with the project's edits. */
export class ProjectServer implements Server {
  readonly report: (error: unknown) => void;
  private readonly service: Service;
  private readonly stopping = new AbortController();
  private looking: Pick<Service, 'stop'> | undefined;
  private starting: Promise<void> | undefined;
  private readAt: number | undefined;

  constructor(
    private readonly ctx: Call,
    createService: (stopped: AbortSignal) => Service,
  ) {
    this.report = reporterFor(ctx);
    this.service = createService(this.stopped);
  }

  /** Aborts when the owner has asked it to stop. */
  get stopped(): AbortSignal {
    return this.stopping.signal;
  }

  async start(): Promise<void> {
    this.starting = this.prepare(this.ctx.snapshot).then((apply) => apply());
    await this.starting;
    this.looking = repeat(lookMs, () => this.look(), this.report);
  }

  stop(): boolean {
    if (this.stopped.aborted) return false;
    this.ctx.log.info('Finishing the work under way. A second signal cancels it');
    this.stopping.abort();
    return true;
  }

  async finish(): Promise<void> {
    this.stopping.abort();
    await this.looking?.stop();
    await this.service.stop().catch(this.report);
  }

  async accepts(snapshot: Snapshot): Promise<boolean> {
    try {
      await this.starting;
      if (this.stopped.aborted) return false;
      const { host, log } = this.ctx;
      assertNothingBroke(host.snapshot, snapshot);
      const apply = await this.prepare(snapshot);
      // Calls wait for this, so it does not wait for a connection to be made.
      apply().catch(this.report);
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

  /** Throws and changes nothing, unless the service can take on what the snapshot declares. */
  private async prepare(snapshot: Snapshot): Promise<() => Promise<void>> {
    // Planning any skill reads the main one.
    await snapshot.plan(await snapshot.resolve('now'), { isRoot: false });
    rolesOf(snapshot, this.ctx.host);
    const apply = await this.service.prepare(snapshot);
    this.readAt = Date.now();
    return apply;
  }

  private async look(): Promise<void> {
    const { host } = this.ctx;
    await host.refresh();
    const isQuiet = this.readAt !== undefined && Date.now() - this.readAt > quietMs;
    if (isQuiet && host.ownsProcess) {
      this.readAt = undefined;
      releaseMemory();
    }
  }
}

function stampsOf(snapshot: Snapshot): string {
  return String(projectSkills(snapshot).map(({ place }) => place.stamp));
}

/**
 * A new file that is broken hinders nothing. A skill that worked, and no longer does, is an edit
 * gone wrong.
 */
function assertNothingBroke(before: Snapshot, after: Snapshot): void {
  const where = before.main?.source;
  const hasSettings = ({ main }: Snapshot): boolean => Object.keys(main?.metadata ?? {}).length > 0;
  after.main?.assertUsable();
  if (hasSettings(before) && !hasSettings(after)) {
    throw new SkillError('INVALID_SKILL', 'The main skill is gone, or has lost its metadata', {
      where,
    });
  }
  // A slip must not open the doors.
  if (before.main?.metadata.auth && !after.main?.metadata.auth) {
    throw new SkillError('INVALID_SKILL', 'Doing without auth needs a restart', { where });
  }
  const worked = ({ place }: SkillEntry): boolean => {
    const earlier =
      before.main?.place.real === place.real ? before.main : before.catalog.inFile(place.real);
    return earlier !== undefined && !earlier.header.problem;
  };
  const broken = projectSkills(after).find((entry) => entry.header.problem && worked(entry));
  broken?.assertUsable();
}
