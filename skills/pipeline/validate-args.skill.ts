import { type MiddlewareContext, validatorOf } from 'agent-apps';
import { invalidArgs } from '#core/faults';

export const frontmatter = {
  name: 'validate-args',
  description: "Check a call's arguments against params, and apply their defaults",
  metadata: { role: 'middleware', visibility: 'hidden', tags: ['pure', 'transparent'] },
};

export default function validateArgs(ctx: MiddlewareContext): Promise<unknown> {
  const { target } = ctx;
  const validate = validatorOf(target, 'params');
  if (!validate) return ctx.manager.next();
  const { value, faults } = validate(target.args);
  if (faults) {
    const asFlags = ctx.requester.kind === 'person';
    throw invalidArgs(target.skill.name, faults, asFlags);
  }
  target.args = value;
  return ctx.manager.next();
}
