import { hooks } from 'agent-apps:library';
import type { CallerLayer } from '../cascade/layers.js';
import type { Plan } from '../cascade/planner.js';
import type { Data } from '../core/data.js';
import { withController } from '../core/signals.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillEntry } from '../discovery/entry.js';
import { isName } from '../discovery/refs.js';
import { toFailure } from '../modules/failure.js';
import type { DispatchOptions, InvokeOptions, Manager } from '../types.js';
import { next, notMiddleware, runChain, runStep } from './chain.js';
import { type AnyContext, Call, type Requester, type Start, Step } from './context.js';
import type { Host } from './host.js';
import { runLogged } from './logged.js';
import { paced, pacedFor } from './pacing.js';
import { refusalOf } from './refusal.js';
import type { Snapshot } from './snapshot.js';

/** A plan, and the snapshot in which it was made. */
interface PlannedCall {
  plan: Plan;
  snapshot: Snapshot;
}

type DispatchHook = (
  ref: string,
  args: object,
  options: DispatchOptions,
  start: Start,
) => Promise<unknown>;

/** Calls a skill through its pipeline. Every call takes this way, whoever makes it. */
export function invoke(ref: string | SkillEntry, args: unknown, start: Start): Promise<unknown> {
  // A name that has been called before starts at once, without waiting for any promise.
  const cached = cachedPlan(ref, start);
  if (cached) return startCall(cached, args, start, start.host.snapshot);
  return planCall(ref, start).then(({ plan, snapshot }) => startCall(plan, args, start, snapshot));
}

function cachedPlan(ref: string | SkillEntry, start: Start): Plan | undefined {
  const { host, parent } = start;
  if (typeof ref !== 'string' || !host.checkFresh()) return undefined;
  // With skills or metadata of the caller's own, the name may need another plan.
  if (parent?.call.scope || callerLayerOf(start)) return undefined;
  return host.snapshot.plansByName({ isRoot: start.takesOverrides ?? !parent }).get(ref);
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

/**
 * Runs one of the runtime's own steps, such as a directive or a provider, within a call and without
 * a pipeline.
 */
export async function invokeStep(
  entry: SkillEntry,
  args: Data,
  call: Call,
  locals?: Data,
): Promise<unknown> {
  const isPrompt = !entry.isModule && entry.metadata.delegate === undefined;
  if (isPrompt) {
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

function callerLayerOf({ callerLayer, parent }: Start): CallerLayer | undefined {
  return callerLayer ?? parent?.call.callerLayer;
}

/** Finds the skill that a ref names, and its plan, in the project as its files now stand. */
export async function planCall(ref: string | SkillEntry, start: Start): Promise<PlannedCall> {
  const { host } = start;
  const snapshot = host.checkFresh() ? host.snapshot : await host.refresh();
  try {
    return await planIn(snapshot, ref, start);
  } catch (error) {
    const isMissing = error instanceof SkillError && error.code === 'NOT_FOUND';
    if (!isMissing) throw error;
    // The skill may have been written a moment ago.
    const refreshed = await host.refresh();
    if (refreshed === snapshot) throw error;
    return planIn(refreshed, ref, start);
  }
}

async function planIn(
  snapshot: Snapshot,
  ref: string | SkillEntry,
  start: Start,
): Promise<PlannedCall> {
  const { parent } = start;
  const isRoot = start.takesOverrides ?? !parent;
  const callerLayer = callerLayerOf(start);
  const offPath =
    typeof ref === 'string' ? parent?.call.scope?.find(({ name }) => name === ref) : ref;
  if (offPath) {
    const entry = await snapshot.complete(offPath);
    return { plan: await snapshot.plan(entry, { isRoot, callerLayer }), snapshot };
  }
  const text = ref as string;
  const entry = await snapshot.resolve(text, parent?.entry, parent?.call);
  const plan = await snapshot.plan(entry, { isRoot, callerLayer });
  // What a path, or a name that a middleware may supply, leads to depends on who calls it.
  const isSameForAll = !callerLayer && isName(text) && !snapshot.catalog.isVacant(text);
  if (isSameForAll) snapshot.plansByName({ isRoot }).set(text, plan);
  return { plan, snapshot };
}

/** Makes the context of a call, without running it. */
export function createCall(plan: Plan, args: Data, start: Start, snapshot: Snapshot): Call {
  const { includesMiddleware } = start;
  if (!includesMiddleware) return new Call(plan, args, start, snapshot, createManager);
  const chain = plan.chain.filter(({ entry }) => includesMiddleware(entry));
  return new Call({ ...plan, chain }, args, start, snapshot, createManager);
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
  const { order } = plan.cascade.annotations;
  const lastGuard = plan.chain.findLastIndex(
    ({ entry }) => order.get(entry.name)?.phase === '$post-configure',
  );
  const chain = plan.chain.slice(0, lastGuard + 1);
  const call = createCall({ ...plan, chain }, args, start, snapshot);
  call.outcome = { value: 'permitted' };
  await runCall(call);
}

function startCall(plan: Plan, args: unknown, start: Start, snapshot: Snapshot): Promise<unknown> {
  const call = createCall(plan, (args ?? {}) as Data, start, snapshot);
  start.prepare?.(call);
  return runCall(call);
}

/** Runs a call's chain, and ends its span. The first call of a run also waits for its recorders. */
function runCall(call: Call): Promise<unknown> {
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
    if (refusal) return fail(refusal);
    const running = host.logger.shows('debug') ? runLogged(call) : runChain(call, 0);
    running.then(succeed, fail);
  });
}

/** Makes `ctx.manager`. */
function createManager(ctx: AnyContext): Manager {
  return {
    invoke(ref: string, args?: object, options?: InvokeOptions): Promise<unknown> {
      return pacedFor(ctx.call, invokeIntercepted(ctx, ref, args, options));
    },
    dispatch(ref: string, args?: object, options?: DispatchOptions): Promise<unknown> {
      return pacedFor(ctx.call, dispatchFrom(ctx, ref, args, options));
    },
    next(options?: { signal?: AbortSignal }): Promise<unknown> {
      if (!(ctx instanceof Step)) return paced(Promise.reject(notMiddleware(ctx.entry)));
      return next(ctx, options?.signal);
    },
  } as Manager;
}

/** The kernel only starts the run. The hook knows about roles, and who may answer for the owner. */
async function dispatchFrom(
  ctx: AnyContext,
  ref: string,
  args: object = {},
  options: DispatchOptions = {},
): Promise<unknown> {
  const { host } = ctx;
  const dispatch = (await hooks.dispatch()).default as DispatchHook;
  if (!host.checkFresh()) await host.refresh();
  // The dispatching skill's own `allowed-tools` still binds what it may start.
  const start: Start = { host, requester: { kind: 'code', from: ctx } };
  if (!options.signal) return dispatch(ref, args, options, start);
  return withController([host.signal, options.signal], ({ signal }) =>
    dispatch(ref, args, options, { ...start, signal }),
  );
}

function invokeIntercepted(
  ctx: AnyContext,
  ref: string,
  args: object | undefined,
  options: InvokeOptions | undefined,
): Promise<unknown> {
  if (!(ctx instanceof Call && ctx.intercept)) return invokeFrom(ctx, ref, args, options);
  return ctx.intercept(ref, args, options, (finalOptions, prepare) =>
    invokeFrom(ctx, ref, args, finalOptions, prepare),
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
  const requester: Requester = { kind: 'code', from: ctx };
  return invokeWith(ref, args, { host: ctx.host, parent: ctx, requester, prepare }, options);
}

/**
 * The shadowed skill takes the caller's place: it has the same requester, and as a step the same
 * call and `next()`.
 */
async function invokeSuper(
  ctx: AnyContext,
  args: unknown,
  options: InvokeOptions | undefined,
  prepare: Start['prepare'],
): Promise<unknown> {
  if (ctx instanceof Call) {
    const requester = { ...ctx.requester, permitted: true };
    const { host, start } = ctx;
    const superStart: Start = { host, parent: ctx, requester, prepare, turn: start.turn };
    return invokeWith('$super', args, superStart, options);
  }
  const shadowed = await ctx.call.snapshot.resolve('$super', ctx.entry);
  const step = new Step(shadowed, args, ctx.call, ctx.position);
  step.locals = ctx.locals;
  ctx.pending = runStep(step);
  return ctx.pending;
}
