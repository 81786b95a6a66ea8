/** A JSON-like map. */
export type Data = Record<string, unknown>;

/** A JSON Schema, 2020-12 or draft-07. */
export type Schema = Readonly<Data>;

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
  readonly role?: 'main' | 'middleware' | 'context' | 'format';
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
  /** What the journal calls this step, such as the name of a workflow's node. */
  label?: string;
}

export interface Manager {
  /**
   * Calls a skill through its pipeline.
   * @example const { sum } = await ctx.manager.invoke<{ sum: number }>('add', { a: 2, b: 3 });
   */
  invoke<Result = unknown>(ref: string, args?: object, options?: InvokeOptions): Promise<Result>;
  /** In middleware, runs the rest of the chain. With a `signal`, the rest sees that one as `ctx.signal`. */
  next<Result = unknown>(options?: { signal?: AbortSignal }): Promise<Result>;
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
