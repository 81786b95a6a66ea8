import { buildId } from 'agent-apps:library';
import { resolve } from 'node:path';
import type { Override } from '../cascade/overrides.js';
import { Cache } from '../core/cache.js';
import type { Data } from '../core/data.js';
import { realPath, statOf } from '../core/files.js';
import { cacheFolder, type Env } from '../core/home.js';
import { createController } from '../core/signals.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillEntry } from '../discovery/entry.js';
import { Logger } from '../log/logger.js';
import { ModuleLoader } from '../modules/loader.js';
import { Validators } from '../schema/validators.js';
import { type SettingsChain, Snapshot, type SnapshotHost } from './snapshot.js';

/** How long a snapshot is used before the files are looked at again. */
const freshForMs = 1000;

/**
 * Something that a feature keeps for as long as the runtime is open, such as a worker or a
 * database.
 */
export interface Resource<Value> {
  /** It is known by name, since two bundles may each have a copy of its module. */
  name: string;
  open(host: Host): Value;
  close?(value: Value): unknown;
}

/** What keeps a runtime going unattended. */
export interface Server {
  /** Tells it to finish the work under way, and end. Returns false if it has been told already. */
  stop(): boolean;
  /** Hears of an error that belongs to no call, which would otherwise end the process. */
  report(error: unknown): void;
  /** Whether the project as it now stands may take the place of the one in use. */
  accepts(snapshot: Snapshot): Promise<boolean>;
}

/** What keeps a runtime going for a person at its terminal. */
interface Session extends Pick<Server, 'report'> {
  /** Hears of Ctrl-C, and returns true if it has dealt with it. */
  interrupt(): boolean;
}

/** The parts that are built on a host, and that it is therefore given. */
export interface Engine {
  /** What a skill's `import … from 'agent-apps'` gives. */
  api: object;
  supply(
    host: Host,
    snapshot: Snapshot,
    wanted: string[],
    call?: SettingsChain,
  ): Promise<SkillEntry[]>;
}

/** The state of one runtime. Nothing that a call can change lives outside it. */
export class Host implements SnapshotHost {
  readonly cwd: string;
  readonly cache: Cache;
  readonly modules: ModuleLoader;
  readonly validators: Validators;
  readonly logger: Logger = new Logger();
  readonly globals: Data = {};
  readonly registered: SkillEntry[] = [];
  readonly overrides: Override[] = [];
  snapshot!: Snapshot;
  /** The owner has said `--yes`. */
  assumeYes = false;
  /**
   * The process's standard streams are the owner's, as they are for the command and are not for a
   * library.
   */
  ownsProcess = false;
  server: Server | undefined;
  session: Session | undefined;
  /** The command makes many calls that are independent of each other, such as a tick's jobs. */
  runsBatch = false;
  /** The files as they were last read. It is not `snapshot` while a server refuses an edit. */
  latest: Snapshot | undefined;
  private readonly background = new Set<Promise<unknown>>();
  private readonly resources = new Map<string, { resource: Resource<unknown>; value: unknown }>();
  private controller: AbortController | undefined;
  private freshUntil = Infinity;
  private reopening: Promise<Snapshot> | undefined;

  constructor(
    cwd: string,
    readonly env: Env,
    private readonly engine: Engine,
    /** With `runsCode` off, skills can be found and read, but none is ever imported. */
    { runsCode = true } = {},
  ) {
    if (!statOf(cwd)?.isDirectory()) {
      throw new SkillError('INVALID_ARGS', `There is no folder at ${cwd}`);
    }
    this.cwd = realPath(resolve(cwd));
    this.cache = new Cache(cacheFolder(env, this.cwd), buildId);
    this.modules = new ModuleLoader(this.cache, runsCode ? engine.api : undefined, (file, doubt) =>
      this.logger.warnOnce('runtime', `${file}: ${doubt}`),
    );
    this.validators = new Validators(this.cache);
  }

  /** Aborts when the runtime closes. */
  get signal(): AbortSignal {
    this.controller ??= createController();
    return this.controller.signal;
  }

  /** Whether the process has other work than any one call, which therefore may not end it. */
  get isShared(): boolean {
    return this.runsBatch || this.server !== undefined || this.session !== undefined;
  }

  get isClosed(): boolean {
    return this.controller?.signal.aborted === true;
  }

  /**
   * Whether the snapshot can be used at once. If not, the caller must await `refresh`. Files that
   * have not changed cost no promise, so calls start in the order in which they were made.
   */
  checkFresh(): boolean {
    if (Date.now() < this.freshUntil) return true;
    this.reopenIfChanged();
    return !this.reopening;
  }

  /** Reads the project anew. */
  async open(): Promise<Snapshot> {
    const latest = await Snapshot.open(this);
    const isAccepted = !this.server || (await this.server.accepts(latest));
    if (isAccepted) this.snapshot = latest;
    this.latest = latest;
    this.freshUntil = Date.now() + freshForMs;
    return this.snapshot;
  }

  /** The snapshot, or a new one if a file has changed. */
  async refresh(): Promise<Snapshot> {
    this.reopenIfChanged();
    return this.reopening ?? this.snapshot;
  }

  private reopenIfChanged(): void {
    if (this.reopening) return;
    const { watch } = (this.latest ?? this.snapshot).files;
    const hasChanges = this.modules.dropChanged() || watch.hasChanges();
    if (!hasChanges) {
      this.freshUntil = Date.now() + freshForMs;
      return;
    }
    this.reopening = this.open().finally(() => {
      this.reopening = undefined;
    });
  }

  supply(snapshot: Snapshot, wanted: string[], call?: SettingsChain): Promise<SkillEntry[]> {
    return this.engine.supply(this, snapshot, wanted, call);
  }

  /**
   * Puts a skill at the front of the search path, in place of one registered earlier under its
   * name.
   */
  async register(entry: SkillEntry): Promise<void> {
    const others = this.registered.filter(({ name }) => name !== entry.name);
    this.registered.splice(0, Infinity, entry, ...others);
    await this.open();
  }

  /** The resource, opened on first use. */
  use<Value>(resource: Resource<Value>): Value {
    let opened = this.resources.get(resource.name);
    if (!opened) {
      opened = { resource, value: resource.open(this) };
      this.resources.set(resource.name, opened);
    }
    return opened.value as Value;
  }

  /** Notes work that outlasts its call, and that a command waits for. It must not reject. */
  waitUntil(work: Promise<unknown>): void {
    this.background.add(work);
    work.then(() => this.background.delete(work));
  }

  /** Waits for all the work that `keep` has noted, including any that is noted meanwhile. */
  async finishKept(): Promise<void> {
    while (this.background.size > 0 && !this.isClosed) await Promise.all(this.background);
  }

  /** Cancels every call under way. */
  abort(): void {
    this.controller ??= createController();
    this.controller.abort(new SkillError('CANCELLED', 'Cancelled'));
  }

  async close(): Promise<void> {
    this.abort();
    await this.release();
  }

  /** Closes the resources that are open. If one fails to close, the others still do. */
  async release(): Promise<void> {
    this.logger.flush();
    const newestFirst = [...this.resources.values()].reverse();
    this.resources.clear();
    const failures: unknown[] = [];
    for (const { resource, value } of newestFirst) {
      try {
        await resource.close?.(value);
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}
