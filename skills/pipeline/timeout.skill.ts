import { SkillError } from 'agent-apps';
import { formatDuration, parseDuration } from '#core/duration';
import { withDeadline } from '#core/signals';
import type { Step } from '#kernel/context/context';

export const frontmatter = {
  name: 'timeout',
  description: 'End a call that takes too long',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: {
      type: ['string', 'number'],
      pattern: '^([0-9]+|([0-9]+([.][0-9]+)? ?(ms|[smhdw]) ?)+)$',
      minimum: 0,
    },
  },
};

const usual = 60_000;

export default function timeout(ctx: Step, duration: unknown): Promise<unknown> {
  const ms = parseDuration(duration) ?? usual;
  const { name, source } = ctx.target.skill;
  const error = (): SkillError =>
    new SkillError(
      'TIMEOUT',
      `${name} did not finish within its timeout of ${formatDuration(ms)}`,
      { where: source },
    );
  return withDeadline(ctx.signal, { ms, error }, (signal) => ctx.manager.next({ signal }));
}
