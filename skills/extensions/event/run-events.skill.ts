// This skill is not on the public API, because it must know whether a call is the first of its run,
// and it starts subscribers that outlast the call and that the command waits for.
import type { Data } from '#core/data';
import type { Call, Step } from '#kernel/context/context';
import { toFailure } from '#kernel/modules/failure';
import { cascadeSlot, emit, usableRoutes } from './index.js';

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
  if (!isAnnounced(target)) return ctx.manager.next();

  const routes = usableRoutes(target.project, host);
  const { schedule, job } = target.nonlocals;
  const started = Date.now();
  const announce = (topic: string, outcome?: Data): void => {
    const skill = target.entry.name;
    const args = host.logger.secrets.maskArgs(skill, target.args);
    const data = { skill, args, schedule, job, ...outcome };
    // Subscribers inherit no nonlocals, or a budget that is used up would refuse the news of that.
    emit(target, topic, data, routes, {});
  };

  announce('run.start');
  try {
    const result = await ctx.manager.next();
    announce('run.end', { duration: Date.now() - started, result });
    return result;
  } catch (thrown) {
    const { code, message } = toFailure(thrown, host.modules, { signal: target.signal });
    announce('run.fail', {
      duration: Date.now() - started,
      error: { code, message: host.logger.secrets.maskText(message) },
    });
    throw thrown;
  }
}

/** Whether a call is the start of a real run of one of the user's skills. */
function isAnnounced(call: Call): boolean {
  if (call.parent || call.dryRun || call.entry.isBuiltIn) return false;
  // The news of a subscriber's own run would set that subscriber off again.
  const isSubscriber = cascadeSlot.get(call) !== undefined;
  return !isSubscriber;
}
