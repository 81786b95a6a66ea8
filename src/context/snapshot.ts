import { basename } from 'node:path';
import type { CallerLayer } from '../cascade/layers.js';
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
import {
  assertPaths,
  foreignFolders,
  ownFolders,
  type ProjectFolder,
  workspaceOf,
} from '../discovery/search-path.js';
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

/** Overrides are set on the first call of a run, so a skill has another plan there. */
interface RootAndNested<Value> {
  root: Value;
  nested: Value;
}

interface PlanOptions {
  /** The skill is the one that the owner called. */
  isRoot: boolean;
  callerLayer?: CallerLayer;
}

type PlansBySkill = WeakMap<SkillEntry, Promise<Plan>>;

/**
 * A project as its files stood at one moment. A call keeps its snapshot; a change of files makes a
 * new one.
 */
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
  planner!: Planner;
  private readonly namedPlans: RootAndNested<Map<string, Plan>> = {
    root: new Map(),
    nested: new Map(),
  };
  private readonly plansByCallerLayer = new Map<
    CallerLayer | undefined,
    RootAndNested<PlansBySkill>
  >();
  private prepared: Promise<Planner> | undefined;

  private constructor(
    private readonly host: SnapshotHost,
    readonly files: SkillFiles,
    folder: ProjectFolder,
    { libraryOnly = false } = {},
  ) {
    this.root = folder.root;
    this.main = folder.main;
    this.env = folder.env;
    this.workspace = workspaceOf(folder);
    const registered = host.registered.flatMap((entry) => reread(entry, files) ?? []);
    const own = libraryOnly ? [] : ownFolders(folder, host.cwd);
    const foreign = libraryOnly ? [] : foreignFolders(folder);
    this.catalog = new Catalog({ registered, own, foreign }, files);
    this.refs = new Refs(this.catalog, files, { cwd: host.cwd, env: this.env });
    host.logger.secrets.learnEnv(this.env);
  }

  static async open(host: SnapshotHost): Promise<Snapshot> {
    const files = new SkillFiles(host.cache);
    // A main skill that cannot be imported still marks the root. `prepare` reports its fault.
    const complete = (entry: SkillEntry): Promise<SkillEntry> =>
      completeSkill(entry, host.modules).catch(() => entry);
    const folder = await findProject(host.cwd, host.env, files, complete, host.modules.onDoubt);
    return new Snapshot(host, files, folder);
  }

  /** The library alone, for commands that must run nothing of the project's. */
  static withoutProject(host: SnapshotHost): Snapshot {
    const folder = { root: host.cwd, main: undefined, env: host.env };
    return new Snapshot(host, new SkillFiles(host.cache), folder, { libraryOnly: true });
  }

  /**
   * The skill that a ref names, with its whole header. Throws if there is none, or if it is broken.
   */
  async resolve(ref: string, from?: SkillEntry, call?: SettingsChain): Promise<SkillEntry> {
    const mayBeSupplied = typeof ref === 'string' && isName(ref) && this.catalog.isVacant(ref);
    if (mayBeSupplied) {
      const supplied = await this.supplied([ref], call);
      const entry = supplied.find(({ name }) => name === ref);
      if (entry) return entry;
    }
    return this.complete(this.refs.resolve(ref, from));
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

  /** Has the next `read` start anew. It is for overrides that come before anything is planned. */
  forgetSettings(): void {
    this.prepared = undefined;
    this.problem = undefined;
  }

  /**
   * The skill with its whole header, for which its module or its format may have to be imported.
   */
  async complete(listed: SkillEntry): Promise<SkillEntry> {
    if (listed.place.format) {
      return listed.header.computed ? completeWorkflow(listed, this.catalog, this.host) : listed;
    }
    const entry = await completeSkill(listed, this.host.modules);
    entry.assertUsable();
    return entry;
  }

  /**
   * The skills with the headers that only their formats can tell. A file that its format disowns is
   * left out.
   */
  async described(entries: readonly SkillEntry[]): Promise<readonly SkillEntry[]> {
    if (!entries.some(({ place }) => place.format)) return entries;
    const described = await Promise.all(
      entries.map((entry) => (entry.place.format ? this.describe(entry) : entry)),
    );
    return described.filter((entry) => entry !== undefined);
  }

  /** A skill's plan, which is made once. */
  plan(entry: SkillEntry, { isRoot, callerLayer }: PlanOptions): Promise<Plan> {
    const plans = this.plansBySkill(isRoot, callerLayer);
    const plan = plans.get(entry) ?? this.planAnew(entry, isRoot, callerLayer);
    plans.set(entry, plan);
    return plan;
  }

  /**
   * The finished plans of the names that have been called, which `invoke` reads without waiting.
   */
  plansByName({ isRoot }: { isRoot: boolean }): Map<string, Plan> {
    return isRoot ? this.namedPlans.root : this.namedPlans.nested;
  }

  private plansBySkill(isRoot: boolean, callerLayer: CallerLayer | undefined): PlansBySkill {
    const plans = this.plansByCallerLayer.get(callerLayer) ?? {
      root: new WeakMap(),
      nested: new WeakMap(),
    };
    this.plansByCallerLayer.set(callerLayer, plans);
    return isRoot ? plans.root : plans.nested;
  }

  private async describe(workflow: SkillEntry): Promise<SkillEntry | undefined> {
    try {
      return await this.complete(workflow);
    } catch (error) {
      const isDisowned = (error as SkillError | undefined)?.details?.disowned;
      return isDisowned ? undefined : workflow;
    }
  }

  private async planAnew(
    entry: SkillEntry,
    isRoot: boolean,
    callerLayer: CallerLayer | undefined,
  ): Promise<Plan> {
    const planner = await this.read();
    if (entry.declares('project') !== 'optional') {
      if (this.problem) throw this.problem;
      return planner.plan(entry, isRoot, callerLayer);
    }
    // These are the commands that help to mend a project, so nothing that is broken in it may stop
    // them.
    try {
      const plan = await planner.plan(entry, isRoot, callerLayer);
      if (plan.chain.length > 0) return plan;
    } catch (error) {
      if (!(error instanceof SkillError) || error.code !== 'INVALID_SKILL') throw error;
    }
    return this.createPlanner(undefined, this.libraryAlone()).plan(entry, isRoot);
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
      root,
      main,
      env,
      catalog,
      validators: host.validators,
      logger: host.logger,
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
function reread(entry: SkillEntry, files: SkillFiles): SkillEntry | undefined {
  const hasFile = !entry.place.inline && !entry.place.load;
  const current = hasFile ? files.read(entry.source, entry.origin) : entry;
  if (!current) return undefined;
  return new SkillEntry({ ...current.header, name: entry.name }, current.place);
}
