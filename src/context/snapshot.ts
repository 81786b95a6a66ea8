import { basename } from 'node:path';
import type { Level } from '../cascade/layers.js';
import { envOverrides, type Override } from '../cascade/overrides.js';
import { type Plan, Planner } from '../cascade/planner.js';
import type { Cache } from '../core/cache.js';
import type { Env } from '../core/home.js';
import { SkillError } from '../core/skill-error.js';
import { Catalog } from '../discovery/catalog.js';
import { SkillEntry } from '../discovery/entry.js';
import { SkillFiles } from '../discovery/files.js';
import { completeSkill } from '../discovery/load.js';
import { isName, Refs } from '../discovery/refs.js';
import { findProject } from '../discovery/root.js';
import { assertPaths, foreignFolders, ownFolders, type ProjectFolder, workspaceOf } from '../discovery/search-path.js';
import { completeWorkflow } from '../formats/workflow.js';
import type { Logger } from '../log/logger.js';
import type { ModuleLoader } from '../modules/loader.js';
import type { Validators } from '../schema/validators.js';
import type { Project } from '../types.js';

/** The settings of a call, and through `parent` those of the calls above it. */
export interface SettingsChain {
  setting(key: string): unknown;
  readonly parent: SettingsChain | undefined;
}

/** What a snapshot needs of its runtime. */
export interface SnapshotHost {
  readonly cwd: string;
  readonly env: Env;
  readonly cache: Cache;
  readonly modules: ModuleLoader;
  readonly validators: Validators;
  readonly logger: Logger;
  readonly registered: SkillEntry[];
  readonly overrides: Override[];
  supply(snapshot: Snapshot, wanted: string[], call?: SettingsChain): Promise<SkillEntry[]>;
}

type Plans = WeakMap<SkillEntry, Promise<Plan>>;

/** A project as its files stood at one moment. A call keeps its snapshot; a change of files makes a new one. */
export class Snapshot {
  readonly root: string;
  readonly main: SkillEntry | undefined;
  readonly env: Env;
  readonly workspace: string;
  readonly catalog: Catalog;
  readonly refs: Refs;
  /** The project's effective metadata. It is in place before any plan is. */
  project!: Project;
  /** The same, with where each value came from. */
  projectPlan!: Omit<Plan, 'entry' | 'chain'>;
  /** Why the main skill cannot be used. Then only the commands that help to mend it run. */
  problem: SkillError | undefined;
  /** The plans of names that have been called: by skills, then by the owner. */
  readonly ready: [Map<string, Plan>, Map<string, Plan>] = [new Map(), new Map()];
  private readonly plans = new Map<Level | undefined, [Plans, Plans]>();
  private prepared: Promise<Planner> | undefined;
  planner!: Planner;

  private constructor(
    private readonly host: SnapshotHost,
    readonly files: SkillFiles,
    folder: ProjectFolder,
    libraryOnly: boolean,
  ) {
    ({ root: this.root, main: this.main, env: this.env } = folder);
    this.workspace = workspaceOf(folder);
    const path = libraryOnly
      ? { own: [], foreign: [] }
      : { own: ownFolders(folder, host.cwd), foreign: foreignFolders(folder) };
    this.catalog = new Catalog(
      { registered: host.registered.flatMap((entry) => current(entry, files)), ...path },
      files,
    );
    this.refs = new Refs(this.catalog, files, { cwd: host.cwd, env: this.env });
    host.logger.secrets.learnEnv(this.env);
  }

  static async open(host: SnapshotHost): Promise<Snapshot> {
    const files = new SkillFiles(host.cache);
    const complete = (entry: SkillEntry): Promise<SkillEntry> =>
      completeSkill(entry, host.modules).catch(() => entry);
    return new Snapshot(host, files, await findProject(host.cwd, host.env, files, complete), false);
  }

  /** The library alone, for commands that must run nothing of the project's. */
  static withoutProject(host: SnapshotHost): Snapshot {
    return new Snapshot(
      host,
      new SkillFiles(host.cache),
      { root: host.cwd, main: undefined, env: host.env },
      true,
    );
  }

  /** The skill that a ref names, with its whole header. Throws if there is none, or if it is broken. */
  async resolve(ref: string, from?: SkillEntry, call?: SettingsChain): Promise<SkillEntry> {
    const isUnlisted = typeof ref === 'string' && isName(ref) && this.catalog.isVacant(ref);
    const supplied = isUnlisted
      ? (await this.supplied([ref], call)).find(({ name }) => name === ref)
      : undefined;
    return supplied ?? this.complete(this.refs.resolve(ref, from));
  }

  /** The skills that settings supply, of which some may match these globs. */
  async supplied(wanted: string[], call?: SettingsChain): Promise<SkillEntry[]> {
    await this.read();
    return this.host.supply(this, wanted, call);
  }

  /** Reads the main skill. From then on there is a `project`, and perhaps a `problem`. */
  read(): Promise<Planner> {
    this.prepared ??= this.prepare();
    return this.prepared;
  }

  async complete(listed: SkillEntry): Promise<SkillEntry> {
    if (listed.place.format)
      return listed.header.computed ? completeWorkflow(listed, this.catalog, this.host) : listed;
    const entry = await completeSkill(listed, this.host.modules);
    entry.assertUsable();
    return entry;
  }

  /** The skills with the headers that only their formats can tell. A file that its format disowns is left out. */
  async described(entries: readonly SkillEntry[]): Promise<readonly SkillEntry[]> {
    if (!entries.some(({ place }) => place.format)) return entries;
    const describe = (entry: SkillEntry): Promise<SkillEntry[]> =>
      this.complete(entry).then(
        (whole) => [whole],
        (error) => (error?.details?.disowned ? [] : [entry]),
      );
    return (
      await Promise.all(entries.map((entry) => (entry.place.format ? describe(entry) : [entry])))
    ).flat();
  }

  /** `direct` is for the skill that the owner called, on which overrides are set. */
  plan(entry: SkillEntry, direct: boolean, level?: Level): Promise<Plan> {
    const both = this.plans.get(level) ?? [new WeakMap(), new WeakMap()];
    this.plans.set(level, both);
    const plans = both[direct ? 1 : 0];
    const plan = plans.get(entry) ?? this.planAnew(entry, direct, level);
    plans.set(entry, plan);
    return plan;
  }

  private async planAnew(
    entry: SkillEntry,
    direct: boolean,
    level: Level | undefined,
  ): Promise<Plan> {
    const planner = await this.read();
    if (entry.declares('project') !== 'optional') {
      if (this.problem) throw this.problem;
      return planner.plan(entry, direct, level);
    }
    // These are the commands that help to mend a project, so nothing that is broken in it may stop them.
    const plan = await planner.plan(entry, direct, level).catch((error) => {
      if (!(error instanceof SkillError) || error.code !== 'INVALID_SKILL') throw error;
    });
    return plan && plan.chain.length > 0
      ? plan
      : this.createPlanner(undefined, this.libraryAlone()).plan(entry, direct);
  }

  private async prepare(): Promise<Planner> {
    try {
      if (this.main) assertPaths(await this.complete(this.main));
      return await this.usePlanner(this.main, this.catalog);
    } catch (error) {
      if (!(error instanceof SkillError)) throw error;
      this.problem = error;
      return this.usePlanner(undefined, this.libraryAlone());
    }
  }

  private libraryAlone(): Catalog {
    return new Catalog({ registered: [], own: [], foreign: [] }, this.files);
  }

  private async usePlanner(main: SkillEntry | undefined, catalog: Catalog): Promise<Planner> {
    const { root } = this;
    this.planner = this.createPlanner(main, catalog);
    this.projectPlan = await this.planner.configure(main, false);
    const { config } = this.projectPlan;
    this.project = {
      name: basename(root),
      description: '',
      source: root,
      ...main?.skill,
      metadata: config,
      root,
    };
    return this.planner;
  }

  private createPlanner(main: SkillEntry | undefined, catalog: Catalog): Planner {
    const { root, env, workspace, host } = this;
    return new Planner({
      ...{ root, main, env, catalog, validators: host.validators, logger: host.logger },
      folders: { cwd: host.cwd, root, workspace },
      overrides: [...envOverrides(env), ...host.overrides],
      resolve: async (ref, from) => this.complete(this.refs.resolve(ref, from)),
      complete: (entry) => this.complete(entry),
      mainIn: async (folder) => {
        const nested = this.files.mainIn(folder);
        return nested && this.complete(nested);
      },
    });
  }
}

/** A registered skill as its file now stands, under the name that it was given. */
function current(entry: SkillEntry, files: SkillFiles): SkillEntry[] {
  const read =
    entry.place.inline || entry.place.load ? entry : files.read(entry.source, entry.origin);
  return read ? [new SkillEntry({ ...read.header, name: entry.name }, read.place)] : [];
}
