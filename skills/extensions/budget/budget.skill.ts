import { parseDuration } from '#core/duration';
import { withDeadline } from '#core/signals';
import type { Step } from '#kernel/context/context';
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
  ctx: Step,
  { tokens, cost, calls, time }: Options,
): Promise<unknown> {
  const outer = metersOf(ctx.target);
  for (const meter of outer) meter.check(['time']);
  // A server lasts, and each of the runs that it starts has the budget.
  const { origin, metadata } = ctx.target.entry;
  if ((tokens ?? cost ?? calls ?? time) === undefined || (origin === 'library' && metadata.lasting))
    return ctx.manager.next();
  const limits: Limits = { tokens, cost, calls, time: parseDuration(time) };
  // The project's budget reaches every nested call, where the outer one of the same size already covers it.
  if (outer.some((meter) => JSON.stringify(meter.limits) === JSON.stringify(limits)))
    return ctx.manager.next();
  const meter = new Meter(limits, ctx.target.entry.name);
  metersSlot.set(ctx, [...outer, meter]);
  return runWithin(meter, ctx);
}

async function runWithin(meter: Meter, { manager, signal }: Step): Promise<unknown> {
  const ms = meter.limits.time;
  const error = (): Error => meter.fail('time');
  const result = await (ms === undefined
    ? manager.next()
    : withDeadline(signal, { ms, error }, (inner) => manager.next({ signal: inner })));
  meter.check(['time']);
  // Code that caught the refusal has still not done all that it set out to.
  if (meter.failure) throw meter.failure;
  return result;
}
