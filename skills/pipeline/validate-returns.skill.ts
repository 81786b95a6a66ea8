// This skill is not on the public API, because it must know of a dry run, which has no result.
import { SkillError } from 'agent-apps';
import { listFaults } from '#core/faults';
import type { Step } from '#kernel/context/context';

export const frontmatter = {
  name: 'validate-returns',
  description: "Check a call's result against returns",
  metadata: { role: 'middleware', visibility: 'hidden', tags: ['pure', 'transparent'] },
};

export default function validateReturns(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  // A faulty schema is found here, before the skill has had any effect.
  const validate = target.validator('returns');
  if (!validate || target.dryRun) return ctx.manager.next();
  return ctx.manager.next().then((result) => {
    const { faults } = validate(result);
    if (!faults) return result;
    const { name, source } = target.entry;
    const message = `The result of ${name} does not match its returns:\n${listFaults(faults)}`;
    throw new SkillError('INVALID_RESULT', message, { where: source, details: { faults } });
  });
}
