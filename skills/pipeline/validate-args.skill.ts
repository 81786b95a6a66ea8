import { invalidArgs } from '#core/faults';
import type { Step } from '#kernel/context/context';

export const frontmatter = {
  name: 'validate-args',
  description: "Check a call's arguments against params, and apply their defaults",
  metadata: { role: 'middleware', visibility: 'hidden', tags: ['pure', 'transparent'] },
};

export default function validateArgs(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  const validate = target.validator('params');
  if (validate) {
    const { value, faults } = validate(target.args);
    if (faults) throw invalidArgs(target.entry.name, faults, target.requester.kind === 'person');
    target.args = value;
  }
  return ctx.manager.next();
}
