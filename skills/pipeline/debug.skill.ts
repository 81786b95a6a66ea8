// This skill is not on the public API, because it watches the other steps of the chain.
import { toJson } from '#core/data';
import { messageOf } from '#core/errors';
import { printable, shorten } from '#core/text';
import type { Step } from '#kernel/context/context';
import { write } from '#kernel/log/output';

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

const maxValueLength = 200;

export default function debug(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  const { secrets } = ctx.host.logger;

  function preview(value: unknown): string {
    if (value === undefined) return '';
    try {
      return shorten(toJson(secrets.maskData(value)), maxValueLength);
    } catch {
      return '(not JSON)';
    }
  }

  function print(text: string): void {
    const indent = '  '.repeat(target.depth - 1);
    write(2, `${indent}debug [${target.entry.name}] ${printable(secrets.maskText(text))}\n`);
  }

  target.observe(async (step, run, call) => {
    print(`→ ${step.name} ${preview(secrets.maskArgs(call.entry.name, call.args))}`);
    try {
      const result = await run();
      print(`← ${step.name} ${preview(result)}`);
      return result;
    } catch (error) {
      print(`✗ ${step.name} ${shorten(secrets.maskText(messageOf(error)), maxValueLength)}`);
      throw error;
    }
  });
  return ctx.manager.next();
}
