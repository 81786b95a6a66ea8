import { hooks } from 'agent-apps:library';
import type { Level } from '../cascade/layers.js';
import type { Plan } from '../cascade/planner.js';
import type { Data } from '../core/data.js';
import { formatDuration } from '../core/duration.js';
import { abortError } from '../core/errors.js';
import { limits } from '../core/limits.js';
import { withController } from '../core/signals.js';
import { SkillError } from '../core/skill-error.js';
import { shorten } from '../core/text.js';
import { toText } from '../core/to-text.js';
import type { SkillEntry } from '../discovery/entry.js';
import { isName } from '../discovery/refs.js';
import { toFailure } from '../modules/failure.js';
import type { DispatchOptions, InvokeOptions, Manager } from '../types.js';
import { next, notMiddleware, runChain, runStep } from './chain.js';
import { type AnyContext, Call, type Start, Step } from './context.js';
import type { Host } from './host.js';
import type { Snapshot } from './snapshot.js';

/** Calls a skill through its pipeline. Every call takes this way, whoever makes it. */
export function invoke(ref: string | SkillEntry, args: unknown, start: Start): Promise<unknown> {
  const { host, parent } = start;
  const usual = typeof ref === 'string' && host.isFresh && !parent?.call.scope && !levelOf(start);
  const plan = usual ? host.snapshot.ready[parent ? 0 : 1].get(ref) : undefined;
  if (plan) return begin(plan, args, start, host.snapshot);
  return planCall(ref, start).then((found) => begin(found.plan, args, start, found.snapshot));
}

/** Like `invoke`, with a caller's options. It rejects as soon as their signal aborts. */
export function invokeWith(
  ref: string,
  args: unknown,
  start: Start,
  options: InvokeOptions | undefined,
): Promise<unknown> {
  start.onEvent = options?.onEvent;
  start.label = options?.label;
  if (!options?.signal) return invoke(ref, args, start);
  const signals = [start.parent?.signal ?? start.host.signal, options.signal];
  return withController(signals, ({ signal }) => invoke(ref, args, { ...start, signal }));
}

/** Runs one of the runtime's own steps, such as a directive or a provider, within a call and without a pipeline. */
export async function invokeStep(
  entry: SkillEntry,
  args: Data,
  call: Call,
  locals?: Data,
): Promise<unknown> {
  if (!entry.isModule && entry.metadata.delegate === undefined) {
    return invoke(entry, args, {
      host: call.host,
      parent: call,
      target: call,
      requester: { kind: 'code', permitted: true },
    });
  }
  const step = new Step(await call.snapshot.complete(entry), args, call);
  if (locals) step.locals = locals;
  return runStep(step);
}

function levelOf({ level, parent }: Start): Level | undefined {
  return level ?? parent?.call.level;
}

export async function planCall(
  ref: string | SkillEntry,
  start: Start,
): Promise<{ plan: Plan; snapshot: Snapshot }> {
  const { host, parent } = start;
  const level = levelOf(start);
  const attempt = async (snapshot: Snapshot): Promise<{ plan: Plan; snapshot: Snapshot }> => {
    const scoped =
      typeof ref === 'string' ? parent?.call.scope?.find(({ name }) => name === ref) : ref;
    const entry = await (scoped
      ? snapshot.complete(scoped)
      : snapshot.resolve(ref as string, parent?.entry, parent?.call));
    const plan = await snapshot.plan(entry, !parent, level);
    const isUsual =
      !scoped && !level && isName(ref as string) && !snapshot.catalog.isVacant(ref as string);
    if (isUsual) snapshot.ready[parent ? 0 : 1].set(ref as string, plan);
    return { plan, snapshot };
  };
  const snapshot = host.isFresh ? host.snapshot : await host.refresh();
  try {
    return await attempt(snapshot);
  } catch (error) {
    // The skill may have been written a moment ago.
    const missing = error instanceof SkillError && error.code === 'NOT_FOUND';
    if (missing && (await host.refresh()) !== snapshot) return attempt(host.snapshot);
    throw error;
  }
}

export function createCall(plan: Plan, args: Data, start: Start, snapshot: Snapshot): Call {
  const { keeps } = start;
  const kept = keeps ? { ...plan, chain: plan.chain.filter(({ entry }) => keeps(entry)) } : plan;
  return new Call(kept, args, start, snapshot, createManager);
}

/**
 * A context for calling one of a skill's further exports, outside any call. It has the project's
 * settings as they stand in `snapshot`, and no chain.
 */
export function contextFor(
  entry: SkillEntry,
  snapshot: Snapshot,
  host: Host,
  signal?: AbortSignal,
): Call {
  const plan = { ...snapshot.projectPlan, entry, chain: [] };
  return createCall(plan, {}, { host, signal, requester: { kind: 'code' } }, snapshot);
}

/** Rejects as the call would be refused, and asks as it would ask, but makes no call. */
export async function authorize(ref: string, args: Data, start: Start): Promise<void> {
  const { plan, snapshot } = await planCall(ref, start);
  const last = plan.chain.findLastIndex(
    ({ entry }) => plan.cascade.annotations.order.get(entry.name)?.phase === '$post-configure',
  );
  const call = createCall({ ...plan, chain: plan.chain.slice(0, last + 1) }, args, start, snapshot);
  call.outcome = { value: 'permitted' };
  await complete(call);
}

function begin(plan: Plan, args: unknown, start: Start, snapshot: Snapshot): Promise<unknown> {
  const call = createCall(plan, (args ?? {}) as Data, start, snapshot);
  start.prepare?.(call);
  return complete(call);
}

/** Runs a call's chain, and ends its span. */
function complete(call: Call): Promise<unknown> {
  const { span, host } = call;
  return new Promise((resolve, reject) => {
    const succeed = (result: unknown): void => {
      const recording = span.run.end(span, result);
      resolve(recording ? recording.then(() => result) : result);
    };
    const fail = (thrown: unknown): void => {
      const error = toFailure(thrown, host.modules, { signal: call.signal });
      const recording = span.run.end(span, undefined, error);
      if (recording) recording.then(() => reject(error));
      else reject(error);
    };
    if (!span.parent) span.run.stop = fail;
    const refusal = refusalOf(call);
    if (refusal) fail(refusal);
    else (host.logger.shows('debug') ? runLogged(call) : runChain(call, 0)).then(succeed, fail);
  });
}

function refusalOf(call: Call): SkillError | undefined {
  const { args, entry } = call;
  if (call.isAborted) return abortError(call.signal);
  if (call.depth > limits.callDepth) {
    const hint = `Does ${entry.name} call itself without end? To reach the skill that it shadows, call $super.`;
    const message = `Calls are nested past the call depth limit of ${limits.callDepth}`;
    return new SkillError('LIMIT', message, {
      where: entry.source,
      hint,
      details: { limit: 'call-depth' },
    });
  }
  if (typeof args !== 'object' || Array.isArray(args)) {
    return new SkillError(
      'INVALID_ARGS',
      `The arguments of ${entry.name} must be a map of names to values`,
    );
  }
  return entry.role === 'middleware' ? calledMiddleware(entry) : undefined;
}

function calledMiddleware({ name, source }: SkillEntry): SkillError {
  const hint = `Switch it on with a metadata key, or for one call with --config ${name}=true.`;
  return new SkillError('INVALID_ARGS', `${name} is middleware, and cannot be called by itself`, {
    where: source,
    hint,
  });
}

async function runLogged(call: Call): Promise<unknown> {
  const { logger } = call.host;
  const { name } = call.entry;
  const show = (value: unknown): string => shorten(toText(logger.secrets.maskData(value)), 2000);
  const started = performance.now();
  logger.log('debug', name, `called by ${call.requester.kind}, from ${call.entry.source}`);
  if (logger.shows('data')) logger.log('data', name, `arguments ${show(call.args)}`);
  call.observe((step, run) => {
    logger.log('trace', name, `step ${step.name}`);
    return run();
  });
  const result = await runChain(call, 0);
  if (logger.shows('data')) logger.log('data', name, `result ${show(result)}`);
  logger.log('debug', name, `done in ${formatDuration(performance.now() - started)}`);
  return result;
}

function createManager(ctx: AnyContext): Manager {
  return {
    invoke: (ref: string, args?: object, options?: InvokeOptions) => {
      if (!(ctx instanceof Call && ctx.intercept)) return invokeFrom(ctx, ref, args, options);
      return ctx.intercept(ref, args, options, (given, prepare) =>
        invokeFrom(ctx, ref, args, given, prepare),
      );
    },
    dispatch: (ref: string, args?: object, options?: DispatchOptions) =>
      dispatchFrom(ctx, ref, args, options),
    next: (options?: { signal?: AbortSignal }) => {
      return ctx instanceof Step
        ? next(ctx, options?.signal)
        : Promise.reject(notMiddleware(ctx.entry));
    },
  } as Manager;
}

/** The kernel only starts the run. Roles, and who may answer for the owner, are the hook's to know. */
async function dispatchFrom(
  ctx: AnyContext,
  ref: string,
  args: object = {},
  options: DispatchOptions = {},
): Promise<unknown> {
  const { host } = ctx;
  const { default: admit } = await hooks.dispatch();
  if (!host.isFresh) await host.refresh();
  // The dispatching skill's own `allowed-tools` still binds what it may start.
  const start: Start = { host, requester: { kind: 'code', from: ctx } };
  if (!options.signal) return admit(ref, args, options, start);
  return withController([host.signal, options.signal], ({ signal }) =>
    admit(ref, args, options, { ...start, signal }),
  );
}

function invokeFrom(
  ctx: AnyContext,
  ref: string,
  args: object | undefined,
  options: InvokeOptions | undefined,
  prepare?: Start['prepare'],
): Promise<unknown> {
  if (ref === '$super') return invokeSuper(ctx, args ?? ctx.args, options, prepare);
  return invokeWith(
    ref,
    args,
    { host: ctx.host, parent: ctx, requester: { kind: 'code', from: ctx }, prepare },
    options,
  );
}

/** The shadowed skill takes the caller's place: it has the same requester, and as a step the same call and `next()`. */
async function invokeSuper(
  ctx: AnyContext,
  args: unknown,
  options: InvokeOptions | undefined,
  prepare: Start['prepare'],
): Promise<unknown> {
  if (ctx instanceof Call) {
    const requester = { ...ctx.requester, permitted: true };
    return invokeWith('$super', args, { host: ctx.host, parent: ctx, requester, prepare }, options);
  }
  const step = new Step(
    await ctx.call.snapshot.resolve('$super', ctx.entry),
    args,
    ctx.call,
    ctx.position,
  );
  step.locals = ctx.locals;
  ctx.pending = runStep(step);
  return ctx.pending;
}
