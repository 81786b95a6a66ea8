import { isAbsolute, relative, resolve } from 'node:path';
import { defineSlot, SkillError, type Slot } from 'agent-apps';
import { type Data, isJson, toJson } from '#core/data';
import { invalidArgs } from '#core/faults';
import { isInside } from '#core/files';
import { MiB } from '#core/limits';
import type { ToolPattern } from '#core/tool-patterns';
import type { Call, Requester, Start } from '#kernel/context/context';
import { authorize, invoke } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { isName } from '#kernel/discovery/refs';
import { approvalsOf, isUntrusted, listsOf, requesterBehind } from '../../pipeline/access.js';
import { gatewaySlot } from '../../tools/gateway/index.js';
import { type Limits, Meter, metersOf, metersSlot } from '../budget/index.js';
import { type Caller, dispatch } from '../dispatch/index.js';
import { addedRulesSlot, type Rule } from '../trust/index.js';

/** A call that is stored to be made later, with what bound whoever asked for it. */
export interface Task {
  /** A name, an inline ref, or a path from the project's root. */
  ref: string;
  args: Data;
  model?: { lists: ToolPattern[][]; approved: ToolPattern[] };
  rules?: Rule[][];
  budgets?: Limits[];
  /** Who it came from, if it came through a transport. */
  caller?: Pick<Caller, 'identity'>;
  nonlocals?: Data;
  /** It is a step of a transport's, to which the rules for skills' calls do not apply. */
  step?: true;
}

const mostArgs = 4 * MiB;
const taskSlot: Slot<Task> = defineSlot('agent-apps.task');

/** The task that a call of `job-add` or `schedule-add` asks for. It is refused unless its caller could make it now. */
export async function taskFor(ctx: Call, ref: string, args: Data): Promise<Task> {
  const requester = requesterBehind(ctx);
  const entry = await ctx.snapshot.resolve(ref, requester.from?.entry);
  const task = await checkedTask(entry, args, ctx.snapshot);
  if (requester.from || isUntrusted(requester)) await assertMayRun(ctx, task);
  return { ...task, ...bondsOf(ctx, requester) };
}

/** The task that would make a run's first call again. */
export function taskOfRun(call: Call): Task {
  const { entry, span, snapshot, nonlocals, host } = call;
  // The skill's own rules and budget are read anew each time, so only those that came with a task are kept.
  const { rules, budgets } = taskSlot.get(call) ?? {};
  const bonds = { ...bondsOf(call, call.requester), rules, budgets };
  const facts = Object.entries(nonlocals).filter(
    ([name, value]) => name !== 'identity' && isJson(value),
  );
  const told =
    facts.length > 0
      ? (host.logger.secrets.maskData(Object.fromEntries(facts)) as Data)
      : undefined;
  const task = { ref: refOf(entry, snapshot), args: JSON.parse(toJson(span.args)), ...bonds };
  return {
    ...task,
    nonlocals: told,
    caller: bonds.caller ?? (gatewaySlot.get(call) ? {} : undefined),
  };
}

function bondsOf(ctx: Call, requester: Requester): Omit<Task, 'ref' | 'args'> {
  const { identity } = ctx.nonlocals;
  // A run that is put off has its own clock.
  const budgets = metersOf(ctx).map(({ limits }) => ({ ...limits, time: undefined }));
  return {
    model: isUntrusted(requester)
      ? { lists: listsOf(requester), approved: approvalsOf(requester) }
      : undefined,
    rules: addedRulesSlot.get(ctx),
    budgets: budgets.length > 0 ? budgets : undefined,
    caller: typeof identity === 'string' ? { identity } : undefined,
  };
}

/** Rejects, or asks, as if whoever made this call were making the task's. */
export function assertMayRun(ctx: Call, task: Task): Promise<void> {
  return authorize(refToCall(task, ctx.snapshot), task.args, {
    host: ctx.host,
    parent: ctx,
    requester: requesterBehind(ctx),
  });
}

/** Throws now what the call would throw later for its skill or its arguments. */
export async function checkedTask(
  entry: SkillEntry,
  args: Data,
  snapshot: Snapshot,
): Promise<Task> {
  if (entry.role === 'middleware')
    throw new SkillError('INVALID_ARGS', `${entry.name} is middleware, and cannot be called`);
  if (!isJson(args)) throw new SkillError('INVALID_ARGS', 'The arguments of a job must be JSON');
  if (JSON.stringify(args).length > mostArgs)
    throw new SkillError(
      'LIMIT',
      `The arguments of a job are over the limit of ${mostArgs / MiB} MiB`,
    );
  const { params } = (await snapshot.plan(entry, false)).config;
  const faults = params && snapshot.planner.validator(params, 'params', entry.source)(args).faults;
  if (faults) throw invalidArgs(entry.name, faults as Parameters<typeof invalidArgs>[1], false);
  return { ref: refOf(entry, snapshot), args };
}

/** Another machine may keep the project in another folder. */
function refOf({ name, source, place }: SkillEntry, { catalog, root }: Snapshot): string {
  if (place.inline) return `inline://code,${place.inline.text}`;
  const isNamed = source.startsWith('mcp:') || catalog.find(name)?.place.real === place.real;
  const ref = isNamed ? name : isInside(root, source) ? `./${relative(root, source)}` : source;
  return place.part === undefined ? ref : `${ref}#${place.part}`;
}

export function refToCall({ ref }: Task, { root }: Snapshot): string {
  return ref.startsWith('./') || isAbsolute(ref) ? resolve(root, ref) : ref;
}

/** Makes the call as a run of its own. */
export async function runTask(
  task: Task,
  server: Call,
  { signal, prepare }: Pick<Start, 'signal' | 'prepare'>,
): Promise<unknown> {
  const { host } = server;
  const requester: Requester = task.model
    ? { kind: 'model', ...task.model }
    : { kind: 'code', permitted: task.step };
  const bind = (call: Call): void => {
    Object.assign(call.nonlocals, task.nonlocals);
    taskSlot.set(call, task);
    if (task.rules) addedRulesSlot.set(call, task.rules);
    const meters = task.budgets?.map((limits) => new Meter(limits, call.entry.name));
    if (meters) metersSlot.set(call, meters);
    prepare?.(call);
  };
  const ref = refToCall(task, host.snapshot);
  // While the server keeps to an earlier configuration, a skill that is newer than that must still be found.
  const isNew =
    isName(ref) && !host.snapshot.catalog.find(ref) && !(await host.refresh()).catalog.find(ref);
  const newer = isNew ? host.latest?.catalog.find(ref) : undefined;
  const start: Start = { host, requester, signal, prepare: bind };
  return task.caller
    ? dispatch(newer ?? ref, task.args, task.caller, start)
    : invoke(newer ?? ref, task.args, start);
}
