import { type Context, ctxTarget, readPath } from '#kernel';
import type { DirectiveArgs } from './compose.js';

export const frontmatter = {
  name: 'directive-config',
  description: 'Insert a setting',
  metadata: { visibility: 'hidden', tags: ['pure'] },
};

export default function config(ctx: Context, { label }: DirectiveArgs): unknown {
  return readPath(ctxTarget(ctx).config, label.trim());
}
