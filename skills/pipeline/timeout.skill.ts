import { type MiddlewareContext, SkillError } from 'agent-apps';
import { formatDuration, parseDuration } from '#core/duration';
import { withDeadline } from '#core/signals';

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

const defaultTimeoutMs = 60_000;

export default function timeout(ctx: MiddlewareContext, duration: unknown): Promise<unknown> {
  const ms = parseDuration(duration) ?? defaultTimeoutMs;
  const { name, source } = ctx.target.skill;
  const error = (): SkillError => {
    const message = `${name} did not finish within its timeout of ${formatDuration(ms)}`;
    return new SkillError('TIMEOUT', message, { where: source });
  };
  return withDeadline(ctx.signal, { ms, error }, (signal) => ctx.manager.next({ signal }));
}
