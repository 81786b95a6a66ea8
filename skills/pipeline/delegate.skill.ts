import { SkillError } from 'agent-apps';
import type { Plan } from '#kernel/cascade/planner';
import type { Call, Step } from '#kernel/context/context';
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

export default function delegate(ctx: Step, ref: unknown): Promise<unknown> {
  const { target } = ctx;
  if (typeof ref === 'string') return useDelegate(target, ref).then(() => ctx.manager.next());
  if (!target.entry.isModule && target.setting('compile') !== false && hasCompiled(target)) {
    target.delegate = async () =>
      invokeStep(await target.snapshot.resolve('delegate-compiled'), {}, target);
  }
  return ctx.manager.next();
}

const compiled = new WeakMap<Plan, boolean>();

/** Looked at once a plan. The file is watched, so its coming or going makes a new plan. */
function hasCompiled({ plan, entry, snapshot }: Call): boolean {
  if (!compiled.has(plan)) {
    const file = workspaceFile(entry, snapshot, '.js');
    compiled.set(plan, file !== undefined && snapshot.files.watch.look(file).stats !== undefined);
  }
  return compiled.get(plan) === true;
}

async function useDelegate(call: Call, ref: string): Promise<void> {
  const entry = await find(call, ref);
  const { metadata, 'allowed-tools': allowedTools } = entry.header.frontmatter;
  if (entry.isModule && metadata === undefined && allowedTools === undefined) {
    // Bare code is the body of this skill, and runs in its context.
    call.delegate = await loadFunction(entry, call.host.modules);
    return;
  }
  // A skill with rules of its own goes through its own pipeline.
  const start = {
    host: call.host,
    parent: call,
    requester: { kind: 'code' as const },
    allowedTools: call.allowedTools,
  };
  call.delegate = (_ctx, args) => invoke(entry, args, start);
}

async function find({ snapshot, entry }: Call, ref: string): Promise<SkillEntry> {
  try {
    return await snapshot.resolve(ref, entry);
  } catch (error) {
    if (
      !(error instanceof SkillError) ||
      (error.code !== 'NOT_FOUND' && !error.where?.startsWith('inline'))
    )
      throw error;
    throw invalidSkill(
      entry.source,
      'delegate',
      `The delegate of ${entry.name} cannot be used. ${error.message}`,
      error.hint,
    );
  }
}
