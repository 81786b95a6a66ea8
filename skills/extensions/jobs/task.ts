import { isAbsolute, relative, resolve } from 'node:path';
import { defineSlot, SkillError, type Slot } from 'agent-apps';
import { type Data, isJson, toJson } from '#core/data';
import { invalidArgs } from '#core/faults';
import { isInside } from '#core/files';
import { MiB } from '#core/limits';
import { secretsIn } from '#core/secret-params';
import type { ToolPattern } from '#core/tool-patterns';
import type { Call, Requester, Start } from '#kernel/context/context';
import { authorize, invoke } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import { modelLayer } from '#kernel/context/turn';
import type { SkillEntry } from '#kernel/discovery/entry';
import { isName } from '#kernel/discovery/refs';
import { approvalsOf, isUntrusted, listsOf, requesterBehind } from '../../pipeline/access.js';
import { gatewaySlot } from '../../tools/gateway/index.js';
import { type Limits, Meter, metersOf, metersSlot } from '../budget/index.js';
import { type Caller, dispatch } from '../dispatch/index.js';
import { addedRulesSlot, type Rule } from '../trust/index.js';

/** A call that is stored to be made later, under the restrictions of whoever asked for it. */
export interface Task {
  /** A name, an inline ref, or a path from the project's root. */
  ref: string;
  args: Data;
  /** If a model or sandboxed code asked for it: the tools that it was allowed. */
  model?: { lists: ToolPattern[][]; approved: ToolPattern[] };
  rules?: Rule[][];
  budgets?: Limits[];
  /** Who it came from, if it came through a transport. */
  caller?: Pick<Caller, 'identity'>;
  nonlocals?: Data;
  /** It is a step of a transport's, to which the rules for skills' calls do not apply. */
  step?: true;
  /** The model that a person has chosen with `-m`. */
  modelId?: string;
  /** Where relative paths in its arguments start, from the project's root. */
  cwd?: string;
  /** Its result or its error is stored with what it has spent. */
  isMetered?: true;
}

const maxArgsLength = 4 * MiB;
const taskSlot: Slot<Task> = defineSlot('agent-apps.task');

/**
 * The task that a call of `job-add` or `schedule-add` asks for. It is refused unless its caller
 * could make it now.
 */
export async function taskFor(ctx: Call, ref: string, args: Data): Promise<Task> {
  const requester = requesterBehind(ctx);
  const entry = await ctx.snapshot.resolve(ref, requester.from?.entry);
  return taskAs(requester, ctx, entry, args);
}

/** Like `taskFor`, where the skill has been found and it is known who asks for it. */
export async function taskAs(
  requester: Requester,
  ctx: Call,
  entry: SkillEntry,
  args: Data,
): Promise<Task> {
  const task = await checkedTask(entry, args, ctx.snapshot);
  if (requester.from || isUntrusted(requester)) await assertMayRun(ctx, task, requester);
  if (secretsIn(entry.params, args).length > 0) {
    const message = `A secret argument of ${entry.name} is stored as it is, for the call to be made`;
    ctx.host.logger.warnOnce(ctx.entry.name, message);
  }
  return { ...task, ...restrictionsOf(ctx, requester) };
}

/** The task that would make a run's first call again. */
export function taskOfRun(call: Call): Task {
  const { entry, span, snapshot } = call;
  const { model, caller } = restrictionsOf(call, call.requester);
  // The skill's own rules and budget are read anew each time, so only those that came with a task
  // are kept.
  const { rules, budgets } = taskSlot.get(call) ?? {};
  const anonymousCaller = gatewaySlot.get(call) ? {} : undefined;
  return {
    ref: refOf(entry, snapshot),
    args: JSON.parse(toJson(span.args)),
    model,
    rules,
    budgets,
    caller: caller ?? anonymousCaller,
    nonlocals: storableNonlocals(call),
  };
}

/** The identity is left out, since a task holds it as its `caller`. */
function storableNonlocals({ nonlocals, host }: Call): Data | undefined {
  const entries = Object.entries(nonlocals).filter(
    ([name, value]) => name !== 'identity' && isJson(value),
  );
  if (entries.length === 0) return undefined;
  return host.logger.secrets.maskData(Object.fromEntries(entries)) as Data;
}

function restrictionsOf(ctx: Call, requester: Requester): Omit<Task, 'ref' | 'args'> {
  const { identity } = ctx.nonlocals;
  // A limit on time is dropped, since the task runs after the call that had it.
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
export function assertMayRun(
  ctx: Call,
  task: Task,
  requester: Requester = requesterBehind(ctx),
): Promise<void> {
  return authorize(refToCall(task, ctx.snapshot), task.args, {
    host: ctx.host,
    parent: ctx,
    requester,
  });
}

/** Throws now what the call would throw later for its skill or its arguments. */
export async function checkedTask(
  entry: SkillEntry,
  args: Data,
  snapshot: Snapshot,
): Promise<Task> {
  if (entry.role === 'middleware') {
    throw new SkillError('INVALID_ARGS', `${entry.name} is middleware, and cannot be called`);
  }
  if (!isJson(args)) throw new SkillError('INVALID_ARGS', 'The arguments of a job must be JSON');
  if (JSON.stringify(args).length > maxArgsLength) {
    throw new SkillError(
      'LIMIT',
      `The arguments of a job are over the limit of ${maxArgsLength / MiB} MiB`,
    );
  }
  const { params } = (await snapshot.plan(entry, { isRoot: false })).config;
  if (params) {
    const validate = snapshot.planner.validator(params, 'params', entry.source);
    const { faults } = validate(args);
    if (faults) throw invalidArgs(entry.name, faults, false);
  }
  return { ref: refOf(entry, snapshot), args };
}

function refOf(entry: SkillEntry, snapshot: Snapshot): string {
  const { inline, part } = entry.place;
  if (inline) return `inline://code,${inline.text}`;
  const ref = nameOrPathOf(entry, snapshot);
  return part === undefined ? ref : `${ref}#${part}`;
}

/** An absolute path is the last resort, as another machine may keep the project elsewhere. */
function nameOrPathOf({ name, source, place }: SkillEntry, { catalog, root }: Snapshot): string {
  const isFoundByName = source.startsWith('mcp:') || catalog.find(name)?.place.real === place.real;
  if (isFoundByName) return name;
  return isInside(root, source) ? `./${relative(root, source)}` : source;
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
    if (task.cwd !== undefined) call.config.cwd = resolve(call.snapshot.root, task.cwd);
    if (task.rules) addedRulesSlot.set(call, task.rules);
    const meters = task.budgets?.map((limits) => new Meter(limits, call.entry.name));
    if (meters) metersSlot.set(call, meters);
    prepare?.(call);
  };
  const ref = refToCall(task, host.snapshot);
  let skill: SkillEntry | string = ref;
  if (isName(ref) && !host.snapshot.catalog.find(ref)) {
    const refreshed = await host.refresh();
    // While the server keeps to an earlier configuration, a newer skill must still be found.
    if (!refreshed.catalog.find(ref)) skill = host.latest?.catalog.find(ref) ?? ref;
  }
  const start: Start = { host, requester, signal, prepare: bind };
  if (task.modelId !== undefined) start.callerLayer = modelLayer(task.modelId);
  if (task.caller) return dispatch(skill, task.args, task.caller, start);
  return invoke(skill, task.args, start);
}
