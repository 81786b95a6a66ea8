import { copyData, type Data } from '../core/data.js';
import { abortError } from '../core/errors.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillEntry, SkillFunction } from '../discovery/entry.js';
import { loadFunction } from '../discovery/load.js';
import type { Context } from '../types.js';
import { type Call, Step } from './context.js';

/** Runs a call's chain from a position on. The standard middleware hand back `next()` itself, and cost no promise. */
export function runChain(call: Call, position: number): Promise<unknown> {
  const link = call.plan.chain[position];
  if (!link) return endOfChain(call);
  const { entry } = link;
  const options = entry.isBuiltIn ? link.options : copyData(link.options);
  const step = new Step(entry, options, call, position + 1);
  return call.observer ? call.observer(entry, () => runStep(step), call) : runStep(step);
}

/** Runs a step's own function. If it returns nothing, the answer is that of its `next()`. */
export function runStep(step: Step<unknown>): Promise<unknown> {
  const { run } = step.entry;
  if (!run) return functionOf(step.entry, step.call).then(() => runStep(step));
  let returned: unknown;
  try {
    returned = run(step as Context, step.args as Data);
  } catch (error) {
    return Promise.reject(error);
  }
  if (step.pending && returned === step.pending) return step.pending;
  return Promise.resolve(returned).then((value) =>
    value === undefined && step.pending ? keptResult(step.pending) : value,
  );
}

/** `ctx.manager.next()`. */
export function next(step: Step<unknown>, signal?: AbortSignal): Promise<unknown> {
  const { position, pending } = step;
  const call = signal ? step.call.fork(signal) : step.call;
  if (position === undefined) return Promise.reject(notMiddleware(step.entry));
  if (call.isAborted) return Promise.reject(abortError(call.signal));
  step.pending = pending
    ? nextAgain(step, pending, () => runChain(call, position))
    : runChain(call, position);
  return step.pending;
}

export function notMiddleware({ name, source }: SkillEntry): SkillError {
  const hint =
    'Give it role: middleware, and name it as a metadata key of the skills that it should wrap.';
  return new SkillError(
    'INVALID_SKILL',
    `${name} called next(), but is not running as middleware`,
    {
      where: source,
      hint,
    },
  );
}

async function nextAgain(
  step: Step<unknown>,
  earlier: Promise<unknown>,
  run: () => Promise<unknown>,
): Promise<unknown> {
  if (await isSettled(earlier)) return run();
  throw new SkillError(
    'FAILED',
    `${step.entry.name} called next() while an earlier next() was under way`,
    {
      where: step.entry.source,
    },
  );
}

/** A failure that came before the middleware returned is one that it caught. One that comes later, it never saw. */
async function keptResult(pending: Promise<unknown>): Promise<unknown> {
  return (await isSettled(pending)) ? pending.catch(() => undefined) : pending;
}

/** Asking only when it matters spares every other call a `then` at each step. */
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
  const hint =
    pipeline?.origin === 'library'
      ? 'The middleware execute is switched off.'
      : `${pipeline?.source} is named default, so it replaces the standard pipeline.`;
  return Promise.reject(
    new SkillError('INVALID_SKILL', `Nothing in its chain ran ${entry.name}`, {
      where: entry.source,
      hint,
    }),
  );
}

/** A step's function: its default export, or for one written in markdown that of its delegate. */
async function functionOf(entry: SkillEntry, { snapshot, host }: Call): Promise<SkillFunction> {
  const { delegate } = entry.metadata;
  const module =
    !entry.isModule && typeof delegate === 'string'
      ? await snapshot.resolve(delegate, entry)
      : entry;
  if (!module.isModule) {
    throw new SkillError(
      'INVALID_SKILL',
      `${entry.name} must be a module, or have one as its delegate`,
      {
        where: entry.source,
      },
    );
  }
  entry.run = await loadFunction(module, host.modules);
  return entry.run;
}
