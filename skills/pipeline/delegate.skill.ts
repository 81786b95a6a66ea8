// This skill is not on the public API, because it loads a skill's code and has it run in another
// skill's context.
import { SkillError } from 'agent-apps';
import type { Plan } from '#kernel/cascade/planner';
import type { Call, Start, Step } from '#kernel/context/context';
import { invoke, invokeStep } from '#kernel/context/invoke';
import { invalidSkill, type SkillEntry } from '#kernel/discovery/entry';
import { loadFunction } from '#kernel/discovery/load';
import { workspaceFile } from './prompt.js';

export const frontmatter = {
  name: 'delegate',
  description: 'Run code in place of a prompt',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: { type: 'string', minLength: 1 },
  },
};

const hasCompiledByPlan = new WeakMap<Plan, boolean>();

export default function delegate(ctx: Step, ref: unknown): Promise<unknown> {
  const { target } = ctx;
  if (typeof ref === 'string') return useDelegate(target, ref).then(() => ctx.manager.next());
  if (!target.entry.isModule && target.setting('compile') !== false && hasCompiled(target)) {
    if (!needsModel(target)) target.delegate = () => runCompiled(target);
  }
  return ctx.manager.next();
}

/** Compiled code knows the skill's params, and nothing of files, free text or a conversation. */
function needsModel({ entry, args, attachments, start }: Call): boolean {
  if (attachments?.length || start.turn?.earlier) return true;
  if (!entry.takesText) return false;
  return args.stdin !== undefined || (args.arguments !== undefined && !entry.isPortable);
}

/**
 * The answer holds for a whole plan. The file is watched, so its coming or going makes a new plan.
 */
function hasCompiled({ plan, entry, snapshot }: Call): boolean {
  let exists = hasCompiledByPlan.get(plan);
  if (exists === undefined) {
    const file = workspaceFile(entry, snapshot, '.js');
    exists = file !== undefined && snapshot.files.watch.look(file).stats !== undefined;
    hasCompiledByPlan.set(plan, exists);
  }
  return exists;
}

async function runCompiled(call: Call): Promise<unknown> {
  const runner = await call.snapshot.resolve('delegate-compiled');
  return invokeStep(runner, {}, call);
}

async function useDelegate(call: Call, ref: string): Promise<void> {
  const entry = await resolveDelegate(call, ref);
  const { metadata, 'allowed-tools': allowedTools } = entry.header.frontmatter;
  if (entry.isModule && metadata === undefined && allowedTools === undefined) {
    // Bare code is the body of this skill, and runs in its context.
    call.delegate = call.runElsewhere?.(entry) ?? (await loadFunction(entry, call.host.modules));
    return;
  }
  // A skill with rules of its own goes through its own pipeline.
  const start: Start = {
    host: call.host,
    parent: call,
    requester: { kind: 'code' },
    allowedTools: call.allowedTools,
  };
  call.delegate = (_ctx, args) => invoke(entry, args, start);
}

async function resolveDelegate({ snapshot, entry }: Call, ref: string): Promise<SkillEntry> {
  try {
    return await snapshot.resolve(ref, entry);
  } catch (error) {
    if (!(error instanceof SkillError)) throw error;
    // A fault in the delegate's own file already points at that file.
    const isFaultOfRef = error.code === 'NOT_FOUND' || error.where?.startsWith('inline');
    if (!isFaultOfRef) throw error;
    const message = `The delegate of ${entry.name} cannot be used. ${error.message}`;
    throw invalidSkill(entry.source, 'delegate', message, error.hint);
  }
}
