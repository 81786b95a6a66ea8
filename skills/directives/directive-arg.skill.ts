import { type Context, ctxTarget, type DirectiveArgs, readPath } from 'agent-apps';

export const frontmatter = {
  name: 'directive-arg',
  description: 'Insert an argument',
  metadata: { visibility: 'hidden', tags: ['pure', 'confined'] },
};

export default function arg(ctx: Context, { label }: DirectiveArgs): unknown {
  return readPath(ctxTarget(ctx).args, label.trim());
}
