import { type Context, ctxTarget, type DirectiveArgs, readPath } from 'agent-apps';

export const frontmatter = {
  name: 'directive-context',
  description: "Insert a value from the call's context",
  metadata: { visibility: 'hidden', tags: ['pure'] },
};

export default function context(ctx: Context, { label }: DirectiveArgs): unknown {
  const { args, skill, config, project, locals, nonlocals, globals } = ctxTarget(ctx);
  return readPath({ args, skill, config, project, locals, nonlocals, globals }, label.trim());
}
