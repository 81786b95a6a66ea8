import { type Context, ctxSkill, type MiddlewareContext } from 'agent-apps';
import { parseDuration } from '#core/duration';
import { withDeadline } from '#core/signals';
import { type Limits, Meter, metersOf, metersSlot } from './meter.js';

export const frontmatter = {
  name: 'budget',
  description: 'Cap the tokens, cost, time and model calls of a call and of all that it starts',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    'set-by': 'anyone',
    params: {
      type: 'object',
      properties: {
        tokens: { type: 'number', minimum: 0 },
        cost: { type: 'number', minimum: 0, description: 'In dollars' },
        calls: { type: 'integer', minimum: 0, description: 'Requests to a model' },
        time: {
          type: ['string', 'number'],
          pattern: '^([0-9]+|([0-9]+([.][0-9]+)? ?(ms|[smhdw]) ?)+)$',
          minimum: 0,
        },
      },
      additionalProperties: false,
    },
  },
};

type Options = Omit<Limits, 'time'> & { time?: string | number };

export default function budget(
  ctx: MiddlewareContext,
  { tokens, cost, calls, time }: Options,
): Promise<unknown> {
  const { target } = ctx;
  const outerMeters = metersOf(target);
  for (const meter of outerMeters) meter.check(['time']);

  const hasLimit = (tokens ?? cost ?? calls ?? time) !== undefined;
  if (!hasLimit || isLasting(target)) return ctx.manager.next();

  const limits: Limits = { tokens, cost, calls, time: parseDuration(time) };
  // The project's budget reaches every nested call, which the outer call's meter covers already.
  if (outerMeters.some((meter) => meter.hasLimits(limits))) return ctx.manager.next();

  const meter = new Meter(limits, target.skill.name);
  metersSlot.set(ctx, [...outerMeters, meter]);
  return runWithin(meter, ctx);
}

/**
 * No budget ends a skill that lasts, such as a server. Each run that it starts has the budget
 * instead. Only the owner's code may declare this: a prompt or another author's skill may not.
 */
function isLasting(target: Context): boolean {
  if (!target.skill.metadata.lasting) return false;
  const { origin, source } = ctxSkill(target);
  const isForeign = origin === 'package' || origin === 'portable';
  const isModule = /\.m?[jt]s$/i.test(source);
  return isModule && !isForeign;
}

async function runWithin(meter: Meter, ctx: MiddlewareContext): Promise<unknown> {
  const result = await nextWithinTime(meter, ctx);
  meter.check(['time']);
  // Code that caught the refusal has still not done all that it set out to.
  if (meter.failure) throw meter.failure;
  return result;
}

function nextWithinTime(meter: Meter, { manager, signal }: MiddlewareContext): Promise<unknown> {
  const ms = meter.limits.time;
  if (ms === undefined) return manager.next();
  const deadline = { ms, error: (): Error => meter.fail('time') };
  return withDeadline(signal, deadline, (timedSignal) => manager.next({ signal: timedSignal }));
}
