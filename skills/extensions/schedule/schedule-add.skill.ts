import { SkillError } from 'agent-apps';
import type { Data } from '#core/data';
import type { Call } from '#kernel/context/context';
import { taskFor } from '../jobs/index.js';
import { storeOf } from '../store/index.js';
import { parseTiming, type When } from '../timing/index.js';
import type { Agenda, Job, Plan } from './agenda.js';
import { declaredJobs } from './declared.js';
import { update } from './records.js';
import { type ScheduleView, viewOf } from './view.js';

export { scheduleTable as display } from './view.js';

export const frontmatter = {
  name: 'schedule-add',
  description: 'Store a job. Give one of cron, every, at and in',
  metadata: {
    params: {
      type: 'object',
      properties: {
        ref: { type: 'string', description: 'The skill to call' },
        cron: { type: 'string', description: 'Five fields, or six with seconds first' },
        every: { type: 'string', description: 'A duration, such as 15m' },
        at: { type: 'string', description: 'Once, at a time such as 2030-01-31T09:00' },
        in: { type: 'string', description: 'Once, after a duration' },
        timezone: { type: 'string', description: "For cron and at. Default: the machine's" },
        name: {
          type: 'string',
          pattern: '^[^\\x00-\\x1f]{1,200}$',
          description: 'Default: from the ref',
        },
        args: { type: 'object', default: {} },
        overlap: { enum: ['skip', 'queue', 'allow'], default: 'skip' },
        missed: { enum: ['once', 'skip', 'all'], default: 'once' },
        retries: { type: 'integer', minimum: 0, default: 0 },
      },
      required: ['ref'],
      additionalProperties: false,
      'x-positional': ['ref'],
    },
  },
};

type Args = When &
  Pick<Job, 'overlap' | 'missed' | 'retries'> & { ref: string; name?: string; args: Data };

export default async function scheduleAdd(ctx: Call, args: Args): Promise<ScheduleView> {
  const timing = parseTiming(args, Date.now());
  const task = await taskFor(ctx, args.ref, args.args);
  const { missed, retries } = args;
  // A run that schedules its own follow-up must not cause that to be skipped.
  const overlap = 'at' in timing && args.overlap === 'skip' ? 'queue' : args.overlap;
  const base = args.name ?? (await ctx.snapshot.resolve(args.ref, ctx.requester.from?.entry)).name;
  const { jobs } = await declaredJobs(ctx.snapshot, ctx.host);

  for (let name = base; ; name = `${base}-${crypto.randomUUID().slice(0, 8)}`) {
    const job: Job = { name, origin: 'stored', task, timing, overlap, missed, retries };
    const add = (agenda: Agenda): Plan | undefined => {
      const { next, open } = agenda.plan;
      if (next !== null || open.some(({ holder }) => !holder || args.name === undefined))
        return undefined;
      agenda.define(job, Date.now());
      return agenda.plan;
    };
    const plan =
      jobs.every((other) => other.name !== name) &&
      (await update(storeOf(ctx).schedules, name, add, job));
    if (plan) return viewOf(plan);
    const hint = 'Choose another name, or remove it first with schedule-remove.';
    if (args.name)
      throw new SkillError('INVALID_ARGS', `There is a schedule named "${name}" already`, { hint });
  }
}
