import { basename } from 'node:path';
import { envOverrides, type Override } from '../cascade/overrides.js';
import { type Plan, Planner } from '../cascade/planner.js';
import type { Cache } from '../core/cache.js';
import { SkillError } from '../core/errors.js';
import type { Env } from '../core/home.js';
import { Catalog } from '../discovery/catalog.js';
import { SkillEntry } from '../discovery/entry.js';
import { SkillFiles } from '../discovery/files.js';
import { completeSkill } from '../discovery/load.js';
import { Refs } from '../discovery/refs.js';
import { findProject } from '../discovery/root.js';
import { assertPaths, foreignFolders, ownFolders, type ProjectFolder, workspaceOf } from '../discovery/search-path.js';
import type { Logger } from '../log/logger.js';
import type { ModuleLoader } from '../modules/loader.js';
import type { Validators } from '../schema/validators.js';
import type { Project } from '../types.js';

/** What a snapshot takes from its runtime. */
export interface Setting {
  readonly cwd: string;
  readonly env: Env;
  readonly cache: Cache;
  readonly logger: Logger;
  readonly modules: ModuleLoader;
  readonly validators: Validators;
  readonly registered: SkillEntry[];
  readonly overrides: Override[];
}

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
  /** Why the main skill cannot be used. Then only the commands that help to mend it run. */
  problem: SkillError | undefined;
  /** The plans of names that have been called: by skills, then by the owner. */
  readonly ready: [Map<string, Plan>, Map<string, Plan>] = [new Map(), new Map()];
  private readonly plans = [
    new WeakMap<SkillEntry, Promise<Plan>>(),
    new WeakMap<SkillEntry, Promise<Plan>>(),
  ] as const;
  private prepared: Promise<Planner> | undefined;
  planner!: Planner;

  private constructor(
    private readonly setting: Setting,
    readonly files: SkillFiles,
    folder: ProjectFolder,
    libraryOnly: boolean,
  ) {
    ({ root: this.root, main: this.main, env: this.env } = folder);
    this.workspace = workspaceOf(folder);
    const path = libraryOnly
      ? { own: [], foreign: [] }
      : { own: ownFolders(folder, setting.cwd), foreign: foreignFolders(folder) };
    this.catalog = new Catalog(
      { registered: setting.registered.flatMap((entry) => current(entry, files)), ...path },
      files,
    );
    this.refs = new Refs(this.catalog, files, { cwd: setting.cwd, env: this.env });
    setting.logger.secrets.learnEnv(this.env);
  }

  static async open(setting: Setting): Promise<Snapshot> {
    const files = new SkillFiles(setting.cache);
    const complete = (entry: SkillEntry): Promise<SkillEntry> =>
      completeSkill(entry, setting.modules).catch(() => entry);
    return new Snapshot(setting, files, await findProject(setting.cwd, setting.env, files, complete), false);
  }

  /** The library alone, for commands that must run nothing of the project's. */
  static withoutProject(setting: Setting): Snapshot {
    return new Snapshot(
      setting,
      new SkillFiles(setting.cache),
      { root: setting.cwd, main: undefined, env: setting.env },
      true,
    );
  }

  /** The skill that a ref names, with its whole header. Throws if there is none, or if it is broken. */
  async resolve(ref: string, from?: SkillEntry): Promise<SkillEntry> {
    return this.complete(this.refs.resolve(ref, from));
  }

  async complete(listed: SkillEntry): Promise<SkillEntry> {
    const entry = await completeSkill(listed, this.setting.modules);
    entry.assertUsable();
    return entry;
  }

  /** `direct` is for the skill that the owner called, on which overrides are set. */
  plan(entry: SkillEntry, direct: boolean): Promise<Plan> {
    const plans = this.plans[direct ? 1 : 0];
    const plan = plans.get(entry) ?? this.planAnew(entry, direct);
    plans.set(entry, plan);
    return plan;
  }

  private async planAnew(entry: SkillEntry, direct: boolean): Promise<Plan> {
    this.prepared ??= this.prepare();
    const planner = await this.prepared;
    if (entry.origin !== 'library' || entry.metadata.project !== 'optional') {
      if (this.problem) throw this.problem;
      return planner.plan(entry, direct);
    }
    // These are the commands that help to mend a project, so nothing that is broken in it may stop them.
    const plan = await planner.plan(entry, direct).catch((error) => {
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
    const { config } = await this.planner.configure(main, false);
    this.project = { name: basename(root), description: '', source: root, ...main?.skill, metadata: config, root };
    return this.planner;
  }

  private createPlanner(main: SkillEntry | undefined, catalog: Catalog): Planner {
    const { root, env, workspace, setting } = this;
    return new Planner({
      ...{ root, main, env, catalog, validators: setting.validators, logger: setting.logger },
      folders: { cwd: setting.cwd, root, workspace },
      overrides: [...envOverrides(env), ...setting.overrides],
      resolve: (ref, from) => this.resolve(ref, from),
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
  const read = entry.place.inline || entry.place.load ? entry : files.read(entry.source, entry.origin);
  return read ? [new SkillEntry({ ...read.header, name: entry.name }, read.place)] : [];
}
