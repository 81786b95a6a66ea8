import { copyData, type Data } from '../core/data.js';
import { abortError } from '../core/errors.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillEntry } from '../discovery/entry.js';
import { loadFunction } from '../discovery/load.js';
import type { Context } from '../types.js';
import { type Call, Step } from './context.js';
import { paced, pacedFor } from './pacing.js';

/**
 * Runs a call's chain from a position on. Nothing here is an async function, so a middleware that
 * returns `next()` itself, as the standard ones do, costs no promise.
 */
export function runChain(call: Call, position: number): Promise<unknown> {
  const link = call.plan.chain[position];
  if (!link) return endOfChain(call);
  const { entry } = link;
  // The plan's options are frozen and shared. A user's middleware gets a copy that it may change.
  const options = entry.isBuiltIn ? link.options : copyData(link.options);
  const step = new Step(entry, options, call, position + 1);
  if (call.observer) return call.observer(entry, () => runStep(step), call);
  return runStep(step);
}

/** Runs a step's own function. If it returns nothing, the answer is that of its `next()`. */
export function runStep(step: Step<unknown>): Promise<unknown> {
  const { run } = step.entry;
  if (!run) return loadStep(step.entry, step.call).then(() => runStep(step));
  let returned: unknown;
  try {
    returned = run(step as Context, step.args as Data);
  } catch (error) {
    return Promise.reject(error);
  }
  if (step.pending && returned === step.pending) return step.pending;
  return Promise.resolve(returned).then((value) => {
    if (value === undefined && step.pending) return resultOfNext(step.pending);
    return value;
  });
}

/** Implements `ctx.manager.next()`. */
export function next(step: Step<unknown>, signal?: AbortSignal): Promise<unknown> {
  const { position, pending } = step;
  if (position === undefined) return Promise.reject(notMiddleware(step.entry));
  const call = signal ? step.call.fork(signal) : step.call;
  if (call.isAborted) return pacedFor(step.call, Promise.reject(abortError(call.signal)));
  step.pending = pending
    ? paced(nextAgain(step, pending, () => runChain(call, position)))
    : runChain(call, position);
  return step.pending;
}

export function notMiddleware({ name, source }: SkillEntry): SkillError {
  const message = `${name} called next(), but is not running as middleware`;
  const hint =
    'Give it role: middleware, and name it as a metadata key of the skills that it should wrap.';
  return new SkillError('INVALID_SKILL', message, { where: source, hint });
}

/**
 * A middleware may call `next()` again, as one that retries does, once the earlier one has ended.
 */
async function nextAgain(
  { entry }: Step<unknown>,
  earlier: Promise<unknown>,
  run: () => Promise<unknown>,
): Promise<unknown> {
  if (await isSettled(earlier)) return run();
  const message = `${entry.name} called next() while an earlier next() was under way`;
  throw new SkillError('FAILED', message, { where: entry.source });
}

/**
 * The answer of a middleware that returned nothing. If its `next()` has already failed, the
 * middleware must have caught that failure. A later failure is one that it never saw.
 */
async function resultOfNext(pending: Promise<unknown>): Promise<unknown> {
  if (await isSettled(pending)) return pending.catch(() => undefined);
  return pending;
}

/** This asks after the fact, since keeping track would cost every call a `then` at each step. */
function isSettled(promise: Promise<unknown>): Promise<boolean> {
  const unsettled = Symbol();
  return Promise.race([promise, unsettled]).then(
    (first) => first !== unsettled,
    () => true,
  );
}

function endOfChain({ outcome, dryRun, entry, snapshot }: Call): Promise<unknown> {
  if (outcome || dryRun) return Promise.resolve(outcome?.value);
  const pipeline = snapshot.catalog.find('default');
  const message = `Nothing in its chain ran ${entry.name}`;
  const hint = pipeline?.isBuiltIn
    ? 'The middleware execute is switched off.'
    : `${pipeline?.source} is named default, so it replaces the standard pipeline.`;
  return Promise.reject(new SkillError('INVALID_SKILL', message, { where: entry.source, hint }));
}

/** Sets `entry.run` to the step's default export, or for markdown to that of its delegate. */
async function loadStep(entry: SkillEntry, { snapshot, host }: Call): Promise<void> {
  const { delegate } = entry.metadata;
  const isDelegated = !entry.isModule && typeof delegate === 'string';
  const module = isDelegated ? await snapshot.resolve(delegate, entry) : entry;
  if (!module.isModule) {
    const message = `${entry.name} must be a module, or have one as its delegate`;
    throw new SkillError('INVALID_SKILL', message, { where: entry.source });
  }
  entry.run = await loadFunction(module, host.modules);
}
