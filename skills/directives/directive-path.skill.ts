import { resolve } from 'node:path';
import type { DirectiveArgs } from 'agent-apps';
import type { AnyContext } from '#kernel/context/context';

export const frontmatter = {
  name: 'directive-path',
  description: 'Insert the absolute form of a path that is relative to the skill',
  metadata: { visibility: 'hidden', tags: ['pure', 'confined'] },
};

export default function path(ctx: AnyContext, { label }: DirectiveArgs): string {
  return resolve((ctx.target ?? ctx.call).entry.folder, label.trim());
}
