import type { Data, Schema } from './core/data.js';

/** The header of a skill. Keys that the runtime does not know are kept as data. */
export interface Frontmatter {
  readonly name?: string;
  readonly description?: string;
  /** The skills that this one may call, and that its model is offered. */
  readonly 'allowed-tools'?: string | readonly string[];
  readonly metadata?: Metadata;
  readonly [key: string]: unknown;
}

/** A skill's settings. A key that names a middleware switches it on. */
export interface Metadata {
  readonly role?: 'main' | 'middleware' | 'context' | 'format' | 'service';
  readonly params?: Schema;
  readonly returns?: Schema;
  readonly delegate?: string;
  readonly tags?: readonly string[];
  readonly visibility?: 'hidden' | 'visible';
  readonly [key: string]: unknown;
}

/** A skill as its own file declares it. */
export interface Skill {
  readonly name: string;
  readonly description: string;
  /** The file's absolute path, or `inline`. */
  readonly source: string;
  readonly metadata: Readonly<Data>;
}

/** The project's main skill, with its effective metadata. Without a main skill, `source` is the root folder. */
export interface Project extends Skill {
  readonly root: string;
}

/** The effective metadata of one call. Changing it affects that call alone. */
export interface Config extends Data {
  cwd: string;
  root: string;
  workspace: string;
}

/** Writes to standard error, with secrets masked. `error` and `warn` show by default, `info` from `-v`. */
export interface Log {
  error(...parts: unknown[]): void;
  warn(...parts: unknown[]): void;
  info(...parts: unknown[]): void;
  debug(...parts: unknown[]): void;
  trace(...parts: unknown[]): void;
}

/** What models do during a call. Later releases may add types: ignore those you do not know. */
export type CallEvent =
  | { type: 'request'; provider: string; model: string }
  | { type: 'text'; text: string }
  | { type: 'tool'; name: string }
  /** The model is at work on something that is not its answer, or not known to be. At most twice a second. */
  | { type: 'progress'; characters: number }
  | {
      type: 'usage';
      provider: string;
      model: string;
      /** The whole prompt, including the tokens that were read from the cache or written to it. */
      input: number;
      /** The reply, including its reasoning. */
      output: number;
      cacheRead?: number;
      cacheWrite?: number;
      cost?: number;
    };

export interface InvokeOptions {
  /** Cancels the call and everything that it has started. */
  signal?: AbortSignal;
  /** Hears of model requests, tool calls and tokens at any depth, and of the called skill's own text as it streams. */
  onEvent?: (event: CallEvent) => void;
  /** What a record of the run calls this step, such as the name of a workflow's node. */
  label?: string;
}

/** A question to whoever started a run. */
export interface Question {
  prompt: string;
  choices?: string[];
  /** Only the owner may answer it, as with the approval of a call. */
  forOwner?: boolean;
  /** Aborts when the answer is no longer wanted. */
  signal: AbortSignal;
}

/** The way to whoever started a run, which `gateway-send` and `gateway-receive` take. */
export interface Gateway {
  send(text: string): Promise<void>;
  /** Gives the answer, which is one of any `choices`, or `undefined` if nobody is there. */
  ask(question: Question): Promise<string | undefined>;
}

export interface DispatchOptions extends Pick<InvokeOptions, 'signal' | 'onEvent'> {
  /** Who is calling, if that has been proved. It chooses their role. */
  identity?: string;
  /** Only an identity that `trust.approvers` matches is put the owner's questions through it. */
  gateway?: Gateway;
  /** What the run finds in `ctx.nonlocals`, such as the message that it answers. */
  nonlocals?: Data;
}

export interface Manager {
  /**
   * Calls a skill through its pipeline.
   * @example const { sum } = await ctx.manager.invoke<{ sum: number }>('add', { a: 2, b: 3 });
   */
  invoke<Result = unknown>(ref: string, args?: object, options?: InvokeOptions): Promise<Result>;
  /**
   * Starts a run of its own for a remote caller, under the project's rules and the caller's role.
   * It inherits nothing from this call, and goes on when `ctx.signal` aborts.
   * @example await ctx.manager.dispatch('greet', { name }, { identity: message.sender });
   */
  dispatch<Result = unknown>(
    ref: string,
    args?: object,
    options?: DispatchOptions,
  ): Promise<Result>;
  /** In middleware, runs the rest of the chain. With a `signal`, the rest sees that one as `ctx.signal`. */
  next<Result = unknown>(options?: { signal?: AbortSignal }): Promise<Result>;
}

/** Who has asked for a call. No argument can change it. */
export interface Caller {
  /** What a `model` or the `sandbox` asks for is not trusted. */
  kind: 'person' | 'code' | 'model' | 'sandbox';
  /** It is a model that can be shown pictures and documents, given as `{ content: [...] }`. */
  seesMedia?: boolean;
}

/** A skill as the search path has it. */
export interface SkillInfo extends Skill {
  /** The folder that its relative paths start from. */
  readonly folder: string;
  /** `package` and `portable` are other people's work. */
  readonly origin: 'registered' | 'project' | 'user' | 'library' | 'package' | 'portable';
  readonly frontmatter: Frontmatter;
}

/** A skill that is in no file: what its module would export. */
export interface SkillDefinition {
  frontmatter: Frontmatter & { name: string };
  run(ctx: Context, args: never): unknown;
  /** What listings and errors give as its place. */
  source?: string;
}

/** What the `supply` export of a middleware with `supplies: true` is asked. */
export interface Demand {
  /** Names, or globs over names. The answer may hold more skills than these. */
  wanted: string[];
  /** The values of the middleware's key: of the call, of those above it, and of the project. */
  settings: Data[];
}

/** What the skill of a directive `:name[label]{key=value}` is called with. */
export interface DirectiveArgs {
  label: string;
  attributes: Record<string, string>;
}

/** The first parameter of every skill function. */
export interface Context<Args = Data> {
  args: Args;
  readonly skill: Skill;
  readonly config: Config;
  readonly project: Project;
  /** The environment, with the project's `.env` beneath it. */
  readonly env: Readonly<Record<string, string | undefined>>;
  /** In middleware and directives, the call being served. */
  readonly target: Context | undefined;
  /** Who has asked for this call, or for the one being served. */
  readonly requester: Readonly<Caller>;
  /** This call's scratch space. */
  readonly locals: Data;
  /** Copied down to the calls that this one makes. */
  readonly nonlocals: Data;
  /** Shared by every call of the runtime. */
  readonly globals: Data;
  readonly signal: AbortSignal;
  readonly log: Log;
  readonly manager: Manager;
}

/** The context of a middleware or a directive, which always serves a call. */
export interface MiddlewareContext<Options = Data> extends Context<Options> {
  readonly target: Context;
}

export interface RuntimeOptions {
  /** The folder from which the project is found. Default: the working directory. */
  cwd?: string;
  /** Default: `process.env`, which the runtime never changes. */
  env?: Readonly<Record<string, string | undefined>>;
  /** Overrides by path, as `--config-json` gives them: `{ 'model.provider': 'echo' }`. */
  config?: Data;
}

export interface Runtime {
  /** Calls a skill. Rejects with a `SkillError`. */
  invoke<Result = unknown>(ref: string, args?: object, options?: InvokeOptions): Promise<Result>;
  /** Cancels the calls under way and releases what the runtime holds. */
  close(): Promise<void>;
}
