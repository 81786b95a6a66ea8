import { type MiddlewareContext, SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import { resolvePath } from '#core/home';

export const frontmatter = {
  name: 'cwd',
  description:
    "Set the working directory of a call and of those it makes, relative to the project's root",
  metadata: {
    role: 'middleware',
    visibility: 'hidden',
    tags: ['pure', 'transparent'],
    params: { type: 'string' },
  },
};

export default function cwd(ctx: MiddlewareContext, folder: unknown): Promise<unknown> {
  if (typeof folder !== 'string') return ctx.manager.next();
  const path = resolvePath(ctx.project.root, folder, ctx.env);
  if (!statOf(path)?.isDirectory()) {
    const where = ctx.target.skill.source;
    throw new SkillError('INVALID_SKILL', `cwd is set to ${path}, which is not a folder`, {
      where,
    });
  }
  ctx.config.cwd = path;
  return ctx.manager.next();
}
