import type { Data, Schema } from './core/data.js';

/**
 * The header of a skill. Keys that the runtime does not know are kept as data.
 * @example export const frontmatter: Frontmatter = { name: 'add', description: 'Add two numbers' };
 */
export interface Frontmatter {
  readonly name?: string;
  readonly description?: string;
  /** The skills that this one may call, and that its model is offered. */
  readonly 'allowed-tools'?: string | readonly string[];
  readonly metadata?: Metadata;
  readonly [key: string]: unknown;
}

/**
 * A skill's settings. A key that names a middleware switches it on.
 * @example const metadata: Metadata = { params: { type: 'object' }, timeout: '30s' };
 */
export interface Metadata {
  readonly role?: 'main' | 'middleware' | 'context' | 'format' | 'service';
  readonly params?: Schema;
  readonly returns?: Schema;
  readonly delegate?: string;
  readonly tags?: readonly string[];
  readonly visibility?: 'hidden' | 'visible';
  readonly [key: string]: unknown;
}

/**
 * A skill as its own file declares it.
 * @example ctx.log.info(`${ctx.skill.name} is in ${ctx.skill.source}`);
 */
export interface Skill {
  readonly name: string;
  readonly description: string;
  /** The file's absolute path, or `inline`. */
  readonly source: string;
  readonly metadata: Readonly<Data>;
}

/**
 * The project's main skill, with its effective metadata. Without a main skill, `source` is the root
 * folder.
 * @example const notes = join(ctx.project.root, 'notes');
 */
export interface Project extends Skill {
  readonly root: string;
}

/**
 * The effective metadata of one call. Changing it affects that call alone.
 * @example const report = join(ctx.config.workspace, 'report.md');
 */
export interface Config extends Data {
  cwd: string;
  root: string;
  workspace: string;
}

/**
 * Writes to standard error, with secrets masked. `error` and `warn` show by default, and `info`
 * shows from `-v`.
 * @example ctx.log.info('Read %d files', files.length);
 */
export interface Log {
  error(...parts: unknown[]): void;
  warn(...parts: unknown[]): void;
  info(...parts: unknown[]): void;
  debug(...parts: unknown[]): void;
  trace(...parts: unknown[]): void;
}

/**
 * What models do during a call. Later releases may add types: ignore those you do not know.
 * @example
 * function onEvent(event: CallEvent): void {
 *   if (event.type === 'text') process.stdout.write(event.text);
 * }
 */
export type CallEvent =
  | { type: 'request'; provider: string; model: string }
  | { type: 'text'; text: string }
  /** `argument` is the main one, such as a command or a path: one short line, without secrets. */
  | { type: 'tool'; name: string; argument?: string }
  /**
   * The model is at work on something that is not its answer, or not known to be. At most twice a
   * second.
   */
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

/**
 * The options of one call.
 * @example await ctx.manager.invoke('add', { a: 2, b: 3 }, { signal: AbortSignal.timeout(5000) });
 */
export interface InvokeOptions {
  /** Cancels the call and everything that it has started. */
  signal?: AbortSignal;
  /**
   * Hears of model requests, tool calls and tokens at any depth, and of the called skill's own text
   * as it streams.
   */
  onEvent?: (event: CallEvent) => void;
  /** What a record of the run calls this step, such as the name of a workflow's node. */
  label?: string;
}

/**
 * A question to whoever started a run.
 * @example await gateway.ask({ prompt: 'Send it?', choices: ['yes', 'no'], signal: ctx.signal });
 */
export interface Question {
  prompt: string;
  choices?: string[];
  /** Only the owner may answer it, as with the approval of a call. */
  forOwner?: boolean;
  /** Aborts when the answer is no longer wanted. */
  signal: AbortSignal;
}

/**
 * The way to whoever started a run, which `gateway-send` and `gateway-receive` take.
 * @example
 * const gateway: Gateway = { send: (text) => chat.post(text), ask: async () => undefined };
 */
export interface Gateway {
  send(text: string): Promise<void>;
  /** Gives the answer, which is one of any `choices`, or `undefined` if nobody is there. */
  ask(question: Question): Promise<string | undefined>;
}

/**
 * The options of a run that is started for a remote caller.
 * @example await ctx.manager.dispatch('greet', {}, { identity: message.sender, gateway });
 */
export interface DispatchOptions extends Pick<InvokeOptions, 'signal' | 'onEvent'> {
  /** Who is calling, if that has been proved. It chooses their role. */
  identity?: string;
  /** Only an identity that `trust.approvers` matches is put the owner's questions through it. */
  gateway?: Gateway;
  /** What the run finds in `ctx.nonlocals`, such as the message that it answers. */
  nonlocals?: Data;
}

/**
 * The way from a skill to other skills, and from a middleware to the rest of its chain.
 * @example const text = await ctx.manager.invoke<string>('file-read', { path: 'notes.md' });
 */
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
  /**
   * In middleware, runs the rest of the chain. With a `signal`, the rest sees that one as
   * `ctx.signal`.
   * @example return (await ctx.manager.next<string>()).toUpperCase();
   */
  next<Result = unknown>(options?: { signal?: AbortSignal }): Promise<Result>;
}

/**
 * Who has asked for a call. No argument can change it.
 * @example if (ctx.requester.kind === 'model') throw new SkillError('DENIED', 'Not for models');
 */
export interface Caller {
  /** What a `model` or the `sandbox` asks for is not trusted. */
  kind: 'person' | 'code' | 'model' | 'sandbox';
  /** It is a model that can be shown pictures and documents, given as `{ content: [...] }`. */
  seesMedia?: boolean;
}

/**
 * A skill as the search path has it.
 * @example const ownSkills = (await listSkills(ctx)).filter(({ origin }) => origin === 'project');
 */
export interface SkillInfo extends Skill {
  /** The folder that its relative paths start from. */
  readonly folder: string;
  /** `package` and `portable` are other people's work. */
  readonly origin: 'registered' | 'project' | 'user' | 'library' | 'package' | 'portable';
  readonly frontmatter: Frontmatter;
}

/**
 * A skill that is in no file: what its module would export.
 * @example const ping: SkillDefinition = { frontmatter: { name: 'ping' }, run: () => 'pong' };
 */
export interface SkillDefinition {
  frontmatter: Frontmatter & { name: string };
  run(ctx: Context, args: never): unknown;
  /** What listings and errors give as its place. */
  source?: string;
}

/**
 * What the `supply` export of a middleware with `supplies: true` is asked.
 * @example
 * export function supply(ctx: Context, { settings }: Demand): SkillDefinition[] {
 *   const answers = settings.flatMap((setting) => Object.entries(setting));
 *   return answers.map(([name, answer]) => ({ frontmatter: { name }, run: () => answer }));
 * }
 */
export interface Demand {
  /** Names, or globs over names. The answer may hold more skills than these. */
  wanted: string[];
  /** The values of the middleware's key: of the call, of those above it, and of the project. */
  settings: Data[];
}

/**
 * What the skill of a directive `:name[label]{key=value}` is called with.
 * @example export default (ctx: Context, { label }: DirectiveArgs) => label.toUpperCase();
 */
export interface DirectiveArgs {
  label: string;
  attributes: Record<string, string>;
}

/**
 * The first parameter of every skill function.
 * @example export default (ctx: Context) => ctx.manager.invoke('file-read', { path: 'notes.md' });
 */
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

/**
 * The context of a middleware or a directive, which always serves a call.
 * @example
 * export default function announce(ctx: MiddlewareContext): Promise<unknown> {
 *   ctx.log.info(`Calling ${ctx.target.skill.name}`);
 *   return ctx.manager.next();
 * }
 */
export interface MiddlewareContext<Options = Data> extends Context<Options> {
  readonly target: Context;
}

/**
 * The options of `createRuntime`.
 * @example await createRuntime({ cwd: './my-app', config: { 'model.provider': 'echo' } });
 */
export interface RuntimeOptions {
  /** The folder from which the project is found. Default: the working directory. */
  cwd?: string;
  /** Default: `process.env`, which the runtime never changes. */
  env?: Readonly<Record<string, string | undefined>>;
  /** Overrides by path, as `--config-json` gives them: `{ 'model.provider': 'echo' }`. */
  config?: Data;
}

/**
 * An open project, as `createRuntime` gives it.
 * @example const sum = await runtime.invoke('add', { a: 2, b: 3 });
 */
export interface Runtime {
  /** Calls a skill. Rejects with a `SkillError`. */
  invoke<Result = unknown>(ref: string, args?: object, options?: InvokeOptions): Promise<Result>;
  /** Cancels the calls under way and releases what the runtime holds. */
  close(): Promise<void>;
}
