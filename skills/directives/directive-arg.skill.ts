import { type Context, ctxTarget, readPath } from '#kernel';
import type { DirectiveArgs } from './compose.js';

export const frontmatter = {
  name: 'directive-arg',
  description: 'Insert an argument',
  metadata: { visibility: 'hidden', tags: ['pure', 'confined'] },
};

export default function arg(ctx: Context, { label }: DirectiveArgs): unknown {
  return readPath(ctxTarget(ctx).args, label.trim());
}
