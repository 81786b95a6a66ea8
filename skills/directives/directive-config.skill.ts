import { type Context, ctxTarget, type DirectiveArgs, readPath } from 'agent-apps';

export const frontmatter = {
  name: 'directive-config',
  description: 'Insert a setting',
  metadata: { visibility: 'hidden', tags: ['pure'] },
};

export default function config(ctx: Context, { label }: DirectiveArgs): unknown {
  return readPath(ctxTarget(ctx).config, label.trim());
}
