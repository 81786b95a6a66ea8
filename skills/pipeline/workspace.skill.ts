import type { MiddlewareContext } from 'agent-apps';
import { resolvePath } from '#core/home';

export const frontmatter = {
  name: 'workspace',
  description: "Set the folder for generated files, relative to the project's root",
  metadata: {
    role: 'middleware',
    visibility: 'hidden',
    tags: ['pure', 'transparent'],
    params: { type: 'string' },
  },
};

export default function workspace(ctx: MiddlewareContext, folder: unknown): Promise<unknown> {
  if (typeof folder === 'string') {
    ctx.config.workspace = resolvePath(ctx.project.root, folder, ctx.env);
  }
  return ctx.manager.next();
}
