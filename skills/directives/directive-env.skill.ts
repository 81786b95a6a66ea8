import { type Context, type DirectiveArgs, SkillError } from 'agent-apps';
import { own } from '#core/data';

export const frontmatter = {
  name: 'directive-env',
  description: 'Insert an environment variable',
  metadata: { visibility: 'hidden', tags: ['pure'] },
};

export default function env(ctx: Context, { label, attributes }: DirectiveArgs): unknown {
  const value = own(ctx.env, label.trim()) ?? attributes.default;
  if (value !== undefined) return value;
  throw new SkillError('INVALID_SKILL', `the variable ${label} is not set`, {
    hint: `Set it in the environment or in .env, or write :env[${label}]{default="…"}.`,
  });
}
