import { resolve } from 'node:path';
import { type Context, ctxSkill, ctxTarget, type DirectiveArgs } from 'agent-apps';

export const frontmatter = {
  name: 'directive-path',
  description: 'Insert the absolute form of a path that is relative to the skill',
  metadata: { visibility: 'hidden', tags: ['pure', 'confined'] },
};

export default function path(ctx: Context, { label }: DirectiveArgs): string {
  const { folder } = ctxSkill(ctxTarget(ctx));
  return resolve(folder, label.trim());
}
