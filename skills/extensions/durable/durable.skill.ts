// This skill is not on the public API, because it stands between a skill and each call that the
// skill makes, and keeps those calls with the run's journal.
import { SkillError } from 'agent-apps';
import { withController } from '#core/signals';
import type { Step } from '#kernel/context/context';
import { bookmarkSlot } from '../../tools/deadline.js';
import type { Place } from './log.js';
import { Scope } from './scope.js';
import { begin } from './start.js';

export const frontmatter = {
  name: 'durable',
  description:
    'Keep each call that a skill makes, so that run-resume can carry on where it stopped',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: { type: 'object', additionalProperties: false },
    'wraps-workflows': true,
    $order: { $self: { phase: '$execute', before: ['directives'] } },
  },
};

export default function durable(ctx: Step): Promise<unknown> {
  return ctx.target.parent ? runNested(ctx) : runFirst(ctx);
}

function runNested(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  const outer = bookmarkSlot.get(target) as Place | undefined;
  // Within a run that is not durable, there is nothing to resume.
  if (!outer) return ctx.manager.next();
  const key = outer.keyFor(target.entry.name, target.args);
  return runWithin(outer.within(key), ctx);
}

async function runFirst(ctx: Step): Promise<unknown> {
  const run = await begin(ctx.target);
  if (!run) return ctx.manager.next();
  const result = await runWithin(run.place, ctx).catch((error) => {
    if (error instanceof SkillError && error.code !== 'INVALID_SKILL') {
      error.hint ??= `To carry on from here: agent-apps run-resume ${run.id}`;
    }
    throw error;
  });
  await run.succeed();
  return result;
}

async function runWithin(place: Place, { target, manager }: Step): Promise<unknown> {
  let scope: Scope | undefined;
  try {
    const result = await withController([target.signal], (controller) => {
      scope = new Scope(place, target, (error) => controller.abort(error));
      target.intercept = scope.intercept;
      return manager.next();
    });
    await scope?.end();
    return result;
  } catch (error) {
    await scope?.end(error).catch(() => {});
    throw error;
  }
}
