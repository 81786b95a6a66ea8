import { type Call, invalidSkill, invoke, loadFunction, type SkillEntry, SkillError, type Step } from '#kernel';

export const frontmatter = {
  name: 'delegate',
  description: 'Run code in place of a prompt',
  metadata: { role: 'middleware', visibility: 'hidden', params: { type: 'string', minLength: 1 } },
};

export default function delegate(ctx: Step, ref: unknown): Promise<unknown> {
  if (typeof ref !== 'string') return ctx.manager.next();
  return useDelegate(ctx.target, ref).then(() => ctx.manager.next());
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
    if (!(error instanceof SkillError) || (error.code !== 'NOT_FOUND' && !error.where?.startsWith('inline')))
      throw error;
    throw invalidSkill(
      entry.source,
      'delegate',
      `The delegate of ${entry.name} cannot be used. ${error.message}`,
      error.hint,
    );
  }
}
