// This skill is not on the public API, because it has a file param judged as its caller's read.
import { validatorOf } from 'agent-apps';
import { invalidArgs } from '#core/faults';
import type { Step } from '#kernel/context/context';
import { hasFileParams, withFileParams } from './file-params.js';

export const frontmatter = {
  name: 'validate-args',
  description: "Check a call's arguments against params, and apply their defaults",
  metadata: { role: 'middleware', visibility: 'hidden', tags: ['pure', 'transparent'] },
};

export default function validateArgs(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  const validate = validatorOf(target, 'params');
  if (!validate) return ctx.manager.next();
  const { value, faults } = validate(target.args);
  if (faults) {
    const asFlags = ctx.requester.kind === 'person';
    throw invalidArgs(target.skill.name, faults, asFlags);
  }
  target.args = value;
  if (!hasFileParams(target.setting('params'))) return ctx.manager.next();
  return withFileParams(target, () => ctx.manager.next());
}
