import { toJson } from '#core/data';
import { messageOf } from '#core/errors';
import { shorten } from '#core/text';
import type { Step } from '#kernel/context/context';
import { printable, write } from '#kernel/log/output';

export const frontmatter = {
  name: 'debug',
  description:
    'Show each step of a chain, with the arguments that it is given and the result that it gives',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: { type: 'object' },
    $order: { $self: { phase: '$pre-configure' } },
  },
};

export default function debug(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  const { secrets } = ctx.host.logger;
  const show = (value: unknown): string => {
    try {
      return value === undefined ? '' : shorten(toJson(secrets.maskData(value)), 200);
    } catch {
      return '(not JSON)';
    }
  };
  const say = (text: string): void =>
    write(
      2,
      `${'  '.repeat(target.depth - 1)}debug [${target.entry.name}] ${printable(secrets.maskText(text))}\n`,
    );
  target.observe(async (step, run, call) => {
    say(`→ ${step.name} ${show(call.args)}`);
    try {
      const result = await run();
      say(`← ${step.name} ${show(result)}`);
      return result;
    } catch (error) {
      say(`✗ ${step.name} ${shorten(secrets.maskText(messageOf(error)), 200)}`);
      throw error;
    }
  });
  return ctx.manager.next();
}
