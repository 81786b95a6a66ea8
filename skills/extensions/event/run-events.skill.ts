import type { Data } from '#core/data';
import type { Step } from '#kernel/context/context';
import { toFailure } from '#kernel/modules/failure';
import { cascadeSlot, emit } from './index.js';

export const frontmatter = {
  name: 'run-events',
  description: 'Emit run.start, run.end and run.fail',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: { type: 'object' },
    'needs-key': ['event'],
    $order: { $self: { phase: '$pre-configure' } },
  },
};

export default async function runEvents(ctx: Step): Promise<unknown> {
  const { target, host } = ctx;
  // A subscriber's own run would set it off again.
  if (
    target.parent ||
    target.dryRun ||
    target.entry.origin === 'library' ||
    cascadeSlot.get(target)
  )
    return ctx.manager.next();
  const { schedule, job } = target.nonlocals;
  const started = Date.now();
  // The news that a budget is used up must not fall under that budget.
  const tell = (topic: string, more?: Data): unknown =>
    emit(
      target,
      topic,
      { skill: target.entry.name, args: target.args, schedule, job, ...more },
      {},
    );
  tell('run.start');
  try {
    const result = await ctx.manager.next();
    tell('run.end', { duration: Date.now() - started, result });
    return result;
  } catch (thrown) {
    const { code, message } = toFailure(thrown, host.modules, { signal: target.signal });
    tell('run.fail', {
      duration: Date.now() - started,
      error: { code, message: host.logger.secrets.maskText(message) },
    });
    throw thrown;
  }
}
