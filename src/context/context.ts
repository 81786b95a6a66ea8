import type { CallerLayer } from '../cascade/layers.js';
import type { Plan } from '../cascade/planner.js';
import type { Attachment } from '../core/attachments.js';
import { copyData, type Data } from '../core/data.js';
import type { Validator } from '../core/faults.js';
import type { Env } from '../core/home.js';
import type { ToolPattern } from '../core/tool-patterns.js';
import type { SkillEntry, SkillFunction } from '../discovery/entry.js';
import type {
  CallEvent,
  Caller,
  Config,
  Context,
  InvokeOptions,
  Log,
  Manager,
  Project,
  Skill,
} from '../types.js';
import type { Host } from './host.js';
import { Run, type Span } from './run.js';
import type { Snapshot } from './snapshot.js';
import type { Turn } from './turn.js';

/** Who asked for a call. No argument can change it. */
export interface Requester extends Caller {
  /** The context on whose behalf it asks, and whose `allowed-tools` binds it. */
  from?: AnyContext;
  /** The lists of tools that models were offered on the way here. The call must match each. */
  lists?: ToolPattern[][];
  /** The tools that the owner's code has handed to a model. They count as `allowed-tools`. */
  approved?: ToolPattern[];
  /** It is a step of the runtime's, such as a directive, and so not bound by `allowed-tools`. */
  step?: boolean;
  /** The call continues one that was already permitted, as `$super` does. */
  permitted?: boolean;
}

/** How a call starts. */
export interface Start {
  host: Host;
  requester: Requester;
  /** The context that made the call; none when the owner did. */
  parent?: AnyContext;
  signal?: AbortSignal;
  onEvent?: (event: CallEvent) => void;
  label?: string;
  /** Leaves out of the chain the middleware for which this is false. */
  includesMiddleware?: (middleware: SkillEntry) => boolean;
  /** Settings that replace the plan's, for this call alone. */
  settings?: Data;
  /** Metadata that comes with the caller, for this call and those it makes. */
  callerLayer?: CallerLayer;
  /** Skills that come before the search path, for this call and those it makes. */
  scope?: SkillEntry[];
  /** For a prompt: its attachments, and the conversation that it goes on with. */
  turn?: Turn;
  /** Its arguments come from a remote caller. */
  isRemote?: boolean;
  /** The result is going to a person at a terminal. */
  onScreen?: boolean;
  /** The result is going to be printed as one value of JSON. */
  asJson?: boolean;
  /** `--config` applies to it in full, as it does to a call with no parent. */
  takesOverrides?: boolean;
  /** The `allowed-tools` that binds a skill with none of its own. */
  allowedTools?: ToolPattern[];
  /** For a directive that goes through a pipeline, the call it serves. */
  target?: Call;
  /** This is given the call before its chain starts. */
  prepare?: (call: Call) => void;
}

/** Gives a context its manager. `invoke.ts` supplies it, since that file imports this one. */
type CreateManager = (ctx: AnyContext) => Manager;

/** Wraps one step of a chain. It must call `run`, which runs that step and the rest. */
export type Observer = (
  step: SkillEntry,
  run: () => Promise<unknown>,
  call: Call,
) => Promise<unknown>;

/** Stands between a skill and the calls that it makes. `make` makes the call. */
export type Intercept = (
  ref: string,
  args: object | undefined,
  options: InvokeOptions | undefined,
  make: (options: InvokeOptions | undefined, prepare?: (call: Call) => void) => Promise<unknown>,
) => Promise<unknown>;

export type AnyContext = Call | Step<unknown>;

/** What calls and steps have in common. Members are made on first use, since most go unused. */
abstract class BaseContext<Args> implements Context<Args> {
  #locals: Data | undefined;
  #log: Log | undefined;
  #manager: Manager | undefined;

  constructor(
    readonly entry: SkillEntry,
    public args: Args,
    readonly createManager: CreateManager,
  ) {}

  /** The call that this context is, or serves. */
  abstract readonly call: Call;
  abstract readonly target: Call | undefined;
  abstract readonly config: Config;
  abstract readonly nonlocals: Data;
  abstract readonly requester: Requester;
  abstract readonly signal: AbortSignal;

  get host(): Host {
    return this.call.start.host;
  }

  get skill(): Skill {
    return this.entry.skill;
  }

  get project(): Project {
    return this.call.snapshot.project;
  }

  get env(): Env {
    return this.call.snapshot.env;
  }

  get globals(): Data {
    return this.host.globals;
  }

  get locals(): Data {
    this.#locals ??= {};
    return this.#locals;
  }

  set locals(locals: Data) {
    this.#locals = locals;
  }

  get log(): Log {
    this.#log ??= this.host.logger.scoped(this.entry.name);
    return this.#log;
  }

  get manager(): Manager {
    this.#manager ??= this.createManager(this as unknown as AnyContext);
    return this.#manager;
  }
}

/** The context of one call of a skill. */
export class Call extends BaseContext<Data> {
  readonly call: Call = this;
  readonly target: Call | undefined;
  readonly parent: Call | undefined;
  readonly depth: number;
  readonly span: Span;
  readonly callerLayer: CallerLayer | undefined;
  /** What the skill may call; `undefined` for anything. */
  allowedTools: ToolPattern[] | undefined;
  /** The skills that its prompt names with `:tool`. */
  mentionedTools: string[] | undefined;
  /** Skills that come before the search path, for this call and those it makes. */
  scope: SkillEntry[] | undefined;
  /** Set by `directives`, and called only if the prompt is going to run. */
  prompt: (() => Promise<string>) | undefined;
  /** The files that go with its prompt. */
  attachments: Attachment[] | undefined;
  /** What each directive has given, where it must not be run a second time. */
  expansions: Map<string, string> | undefined;
  /** Set by `delegate`: what runs in place of the skill's own code or prompt. */
  delegate: SkillFunction | undefined;
  /** Set by `isolate`: gives what runs a module's function without importing it here, if it can. */
  runElsewhere: ((module: SkillEntry) => SkillFunction | undefined) | undefined;
  /** Set by `execute`: what the end of the chain answers with. */
  outcome: { value: unknown } | undefined;
  /** Wraps each later step of the chain. See `observe`. */
  observer: Observer | undefined;
  /** Set by a middleware that records or replays the calls which the skill makes. */
  intercept: Intercept | undefined;
  /** In a dry run, only skills tagged `pure` are run. */
  dryRun = false;
  #signal: AbortSignal | undefined;
  #config: Config | undefined;
  #nonlocals: Data | undefined;

  constructor(
    readonly plan: Plan,
    args: Data,
    readonly start: Start,
    readonly snapshot: Snapshot,
    createManager: CreateManager,
    span?: Span,
  ) {
    super(plan.entry, args, createManager);
    const parent = start.parent?.call;
    this.parent = parent;
    this.target = start.target;
    this.callerLayer = start.callerLayer ?? parent?.callerLayer;
    this.depth = parent ? parent.depth + 1 : 1;
    this.scope = parent?.scope;
    if (start.scope) this.scope = [...start.scope, ...(parent?.scope ?? [])];
    if (start.settings) Object.assign(this.config, start.settings);
    this.allowedTools = plan.entry.allowedTools ?? start.allowedTools;
    this.attachments = start.turn?.attachments;
    this.span = span ?? beginSpan(plan.entry.name, args, start);
    if (parent) {
      this.#signal = start.signal ?? parent.#signal;
      if (parent.#nonlocals) this.#nonlocals = { ...parent.#nonlocals };
    }
  }

  get requester(): Requester {
    return this.start.requester;
  }

  /** No skill has made this call, other than the skill's own wrappers through `$super`. */
  get isOutermost(): boolean {
    const { parent, entry } = this;
    return !parent || (parent.entry.wrapped?.source === entry.source && parent.isOutermost);
  }

  get signal(): AbortSignal {
    return this.#signal ?? this.span.run.signal;
  }

  get isAborted(): boolean {
    return this.#signal ? this.#signal.aborted : this.span.run.isAborted;
  }

  get nonlocals(): Data {
    this.#nonlocals ??= {};
    return this.#nonlocals;
  }

  /** The working directory, against which relative paths in arguments resolve. */
  get cwd(): string {
    return this.#config?.cwd ?? this.parent?.cwd ?? this.host.cwd;
  }

  get config(): Config {
    this.#config ??= this.#copyConfig();
    return this.#config;
  }

  #copyConfig(): Config {
    const { config } = this.plan;
    const { root, workspace } = this.snapshot;
    const copy: Config = Object.assign(copyData(config), { cwd: this.cwd, root, workspace });
    // The schemas are shared and not copied, since a validator is cached by its schema's identity.
    for (const key of ['params', 'returns']) {
      if (key in config) copy[key] = config[key];
    }
    return copy;
  }

  /** One key of `nonlocals`, without the cost of making them. */
  nonlocal<Value>(key: symbol): Value | undefined {
    return this.#nonlocals && Reflect.get(this.#nonlocals, key);
  }

  /** One key of `config`, without the cost of making this call's copy of it. */
  setting(key: string): unknown {
    return (this.#config ?? this.plan.config)[key];
  }

  /** The validator of the call's `params` or `returns`, if it has that schema. */
  validator(key: 'params' | 'returns'): Validator | undefined {
    const schema = this.setting(key);
    if (schema === undefined || schema === null) return undefined;
    return this.snapshot.planner.validator(schema, key, this.entry.source);
  }

  /**
   * The same call under another signal. An abandoned attempt then stays aborted while the next one
   * runs.
   */
  fork(signal: AbortSignal): Call {
    const { plan, args, start, snapshot, createManager, span } = this;
    const fork = new Call(plan, args, start, snapshot, createManager, span);
    fork.locals = this.locals;
    fork.allowedTools = this.allowedTools;
    fork.mentionedTools = this.mentionedTools;
    fork.scope = this.scope;
    fork.prompt = this.prompt;
    fork.attachments = this.attachments;
    fork.delegate = this.delegate;
    fork.runElsewhere = this.runElsewhere;
    fork.outcome = this.outcome;
    fork.observer = this.observer;
    fork.intercept = this.intercept;
    fork.#signal = signal;
    fork.#config = this.config;
    fork.#nonlocals = this.nonlocals;
    return fork;
  }

  /**
   * Has each later step of the chain run through an observer, for middleware that watches the
   * others.
   */
  observe(observer: Observer): void {
    const outer = this.observer;
    if (outer) {
      this.observer = (step, run, call) => outer(step, () => observer(step, run, call), call);
    } else {
      this.observer = observer;
    }
  }

  /**
   * Tells this call's listener, and those of the calls above it. Text goes only to the call whose
   * answer it is.
   */
  emit(event: CallEvent): void {
    this.start.onEvent?.(event);
    if (event.type !== 'text') this.parent?.emit(event);
  }
}

/** A call joins the run of the call that made it. Without one, it starts a run. */
function beginSpan(name: string, args: Data, start: Start): Span {
  const parentSpan = start.parent?.call.span;
  const run = parentSpan?.run ?? new Run(start.signal ? { signal: start.signal } : start.host);
  return run.begin(name, start.requester.kind, args, parentSpan, start.label);
}

/**
 * The context of a middleware, a directive or a provider: a skill that runs as part of another's
 * call.
 */
export class Step<Options = Data> extends BaseContext<Options> {
  readonly target: Call;
  /** What the latest `next()` returned. */
  pending: Promise<unknown> | undefined;

  constructor(
    entry: SkillEntry,
    options: Options,
    readonly call: Call,
    /** The place in the chain at which `next()` continues. Only middleware has one. */
    readonly position?: number,
  ) {
    super(entry, options, call.createManager);
    this.target = call;
  }

  get config(): Config {
    return this.call.config;
  }

  get nonlocals(): Data {
    return this.call.nonlocals;
  }

  get signal(): AbortSignal {
    return this.call.signal;
  }

  get requester(): Requester {
    return this.call.requester;
  }

  get allowedTools(): ToolPattern[] | undefined {
    return this.entry.allowedTools;
  }
}
