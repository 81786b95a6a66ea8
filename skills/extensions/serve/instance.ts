import { isDeepStrictEqual } from 'node:util';
import {
  type ApplyEdit,
  type Context,
  type DispatchOptions,
  type Manager,
  type PrepareEdit,
  type ServiceContext,
  SkillError,
} from 'agent-apps';
import { copyData, type Data, own } from '#core/data';
import { createController, onAbort, sleep, withController, withDeadline } from '#core/signals';
import { runStep } from '#kernel/context/chain';
import { type AnyContext, Call, Step } from '#kernel/context/context';
import type { Host } from '#kernel/context/host';
import { invalidSkill } from '#kernel/discovery/entry';
import { toFailure } from '#kernel/modules/failure';
import { serverSlot } from '../dispatch/index.js';
import type { Definition } from './definition.js';
import { type Preview, previewOf } from './preview.js';

/** A plain service cannot say when it is up, so it counts as started once it has lasted so long. */
const startingMs = 1000;
/** Every call waits while an edit is being judged. */
const prepareLimitMs = 30_000;

/** What an instance needs of whoever runs it. */
export interface Owner {
  /** The call of `serve`. */
  server: Call;
  /** Has `serve` wait for some work before it ends. */
  track<Value>(work: Promise<Value>): Promise<Value>;
  report(error: unknown): void;
  /** Hears that an instance has thrown after it had started. */
  onCrash(instance: Instance, error: SkillError): void;
}

/** What `followEdits` was called with. */
interface Follower {
  prepare: PrepareEdit<unknown>;
  /** The arguments that a wrapper has given to `$super` in place of its own. */
  fixedArgs: unknown;
}

/** One run of a service's function, from its start until its signal aborts. */
export class Instance {
  /** How many instances of this service have crashed in a row before this one. */
  crashes = 0;
  readonly createdAt: number = Date.now();
  private readonly controller = createController();
  private readonly preview: Preview;
  private readonly call: Call;
  private follower: Follower | undefined;
  private onFollow = (): void => {};
  private applyFirst: ApplyEdit | undefined;
  private applying: Promise<unknown> = Promise.resolve();
  private running: Promise<unknown> = Promise.resolve();
  private hasStarted = false;
  /** What its function threw before it had started. */
  private earlyFailure: SkillError | undefined;

  constructor(
    public definition: Definition,
    private readonly owner: Owner,
  ) {
    this.preview = previewOf(owner.server.host, definition.snapshot);
    const host = definition.followsEdits ? this.preview.host : owner.server.host;
    this.call = this.createCall(definition, definition.args, host);
    serverSlot.set(this.call, owner.server);
  }

  get name(): string {
    return this.definition.entry.name;
  }

  /** Whether its function is running, and waits for edits. */
  get isFollowing(): boolean {
    return this.follower !== undefined && !this.earlyFailure;
  }

  /** Has a service that follows edits check its first configuration. A plain one waits. */
  async prepare(): Promise<void> {
    if (!this.definition.followsEdits) return;
    const following = new Promise<void>((resolve) => {
      this.onFollow = resolve;
    });
    await this.inTime(Promise.race([following, this.launch()]));
    if (this.earlyFailure) throw this.earlyFailure;
    this.applyFirst = await this.ask(this.definition);
  }

  /** Resolves once the service is up, and rejects if it throws before that. */
  async start(predecessor: Promise<unknown> | undefined): Promise<void> {
    const { signal } = this.controller;
    try {
      await this.apply(async () => {
        await predecessor;
        if (signal.aborted) return;
        if (this.definition.followsEdits) await this.applyFirst?.();
        else await Promise.race([this.launch(), sleep(startingMs, signal)]);
      });
      if (this.earlyFailure) throw this.earlyFailure;
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      this.hasStarted = true;
      this.preview.end();
    }
  }

  /** Whether it can go on running under another definition. */
  canContinueAs({ code, args }: Definition): boolean {
    if (this.controller.signal.aborted) return false;
    if (!isDeepStrictEqual(code, this.definition.code)) return false;
    const takesNewArgs = this.follower !== undefined && this.follower.fixedArgs === undefined;
    return takesNewArgs || isDeepStrictEqual(args, this.definition.args);
  }

  /** Throws if the service refuses an edit. Gives the function that takes it on. */
  async prepareEdit(definition: Definition): Promise<() => Promise<void>> {
    const applyEdit = await this.ask(definition);
    return async () => {
      this.definition = definition;
      if (applyEdit) await this.apply(applyEdit);
    };
  }

  /** Aborts its signal, and resolves when its function has returned. */
  async stop(): Promise<void> {
    this.controller.abort(new SkillError('CANCELLED', `The service ${this.name} is stopping`));
    this.preview.end();
    await Promise.allSettled([this.applying, this.running]);
    const { span } = this.call;
    await span.run.end(span, undefined);
  }

  /** Runs the service's function as a step, so that no middleware times, counts or records it. */
  private launch(): Promise<unknown> {
    const { call, owner } = this;
    this.running = runStep(new Step(call.entry, call.args, call)).catch((thrown) => {
      const isStopping = this.controller.signal.aborted;
      if (isStopping && isCancellation(thrown)) return;
      const error = this.toFailure(thrown);
      if (isStopping) owner.report(error);
      else if (this.hasStarted) owner.onCrash(this, error);
      else this.earlyFailure = error;
    });
    return this.running;
  }

  private async ask(definition: Definition): Promise<ApplyEdit | undefined> {
    const { follower } = this;
    if (!follower) return undefined;
    const preview = previewOf(this.owner.server.host, definition.snapshot);
    const next = this.createCall(definition, follower.fixedArgs ?? definition.args, preview.host);
    try {
      return await this.inTime(Promise.resolve(follower.prepare(next)));
    } catch (thrown) {
      throw this.toFailure(thrown);
    } finally {
      preview.end();
    }
  }

  /** Configurations are put to use one at a time, in the order of their edits. */
  private async apply(applyEdit: ApplyEdit): Promise<void> {
    const applied = this.applying.then(async () => {
      if (!this.controller.signal.aborted) await applyEdit();
    });
    this.applying = applied.catch(() => {});
    await applied.catch((thrown) => {
      throw this.toFailure(thrown);
    });
  }

  private async followEdits(ctx: Context<unknown>, prepare: PrepareEdit<unknown>): Promise<void> {
    const { entry, args, followsEdits } = this.definition;
    if (!followsEdits || this.follower) {
      const message = `${entry.name} may call followEdits once, and only with follows-edits: true`;
      throw invalidSkill(entry.source, 'role', message);
    }
    const fixedArgs = isDeepStrictEqual(ctx.args, copyData(args)) ? undefined : ctx.args;
    this.follower = { prepare, fixedArgs };
    this.onFollow();
    await new Promise<void>((resolve) => onAbort(this.controller.signal, resolve));
    await this.applying;
  }

  private createCall({ entry, snapshot }: Definition, args: unknown, host: Host): Call {
    const plan = { ...snapshot.projectPlan, entry, chain: [] };
    const start = { host, signal: this.controller.signal, requester: { kind: 'code' as const } };
    return new Call(plan, copyData(args) as Data, start, snapshot, (ctx) => this.managerFor(ctx));
  }

  /** The steps of a call share its kind of manager, so the skill behind `$super` has this too. */
  private managerFor(ctx: AnyContext): ServiceContext<unknown>['manager'] {
    const { server } = this.owner;
    const manager = server.createManager(ctx);
    const dispatch = (ref: string, args?: object, options?: DispatchOptions): Promise<unknown> => {
      const signals = options?.signal ? [server.signal, options.signal] : [server.signal];
      const run = withController(signals, ({ signal }) =>
        manager.dispatch(ref, args, { ...options, signal }),
      );
      return this.owner.track(run);
    };
    return {
      ...manager,
      dispatch: dispatch as Manager['dispatch'],
      followEdits: (prepare) => this.followEdits(ctx, prepare),
    };
  }

  private inTime<Value>(work: Promise<Value>): Promise<Value> {
    const { entry } = this.definition;
    // A built-in service takes as long as the project's skills take to load.
    if (entry.isBuiltIn) return work;
    const message = `${entry.name} took over ${prepareLimitMs / 1000}s to check its configuration`;
    const error = (): Error => new SkillError('TIMEOUT', message, { where: entry.source });
    return withDeadline(this.owner.server.signal, { ms: prepareLimitMs, error }, () => work);
  }

  private toFailure(thrown: unknown): SkillError {
    const { entry } = this.definition;
    const error = toFailure(thrown, this.owner.server.host.modules);
    if (!entry.isBuiltIn && error !== thrown) error.where ??= entry.source;
    return error;
  }
}

/** What waiting on an aborted signal throws, in this runtime and in Node's own functions. */
function isCancellation(thrown: unknown): boolean {
  const isAbortError = thrown instanceof Error && thrown.name === 'AbortError';
  return isAbortError || own(thrown, 'code') === 'CANCELLED';
}
