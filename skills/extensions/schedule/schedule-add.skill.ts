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
  const baseName = args.name ?? (await skillNameOf(ctx, args.ref));
  const declared = await declaredJobs(ctx.snapshot, ctx.host);

  let name = baseName;
  while (true) {
    const job: Job = { name, origin: 'stored', task, timing, overlap, missed, retries };
    const isDeclared = declared.jobs.some((declaredJob) => declaredJob.name === name);
    if (!isDeclared) {
      const plan = await addIfFree(ctx, job, { isNameChosen: args.name !== undefined });
      if (plan) return viewOf(plan);
    }
    if (args.name) {
      const hint = 'Choose another name, or remove it first with schedule-remove.';
      throw new SkillError('INVALID_ARGS', `There is a schedule named "${name}" already`, { hint });
    }
    name = `${baseName}-${crypto.randomUUID().slice(0, 8)}`;
  }
}

async function skillNameOf(ctx: Call, ref: string): Promise<string> {
  const entry = await ctx.snapshot.resolve(ref, ctx.requester.from?.entry);
  return entry.name;
}

/** Stores the job and gives its plan, unless its name is in use. */
function addIfFree(
  ctx: Call,
  job: Job,
  { isNameChosen }: { isNameChosen: boolean },
): Promise<Plan | undefined> {
  const add = (agenda: Agenda): Plan | undefined => {
    const { next, open } = agenda.plan;
    // A slot that is running does not hold a chosen name, so a job can schedule its own follow-up.
    const blockingSlots = isNameChosen ? open.filter(({ holder }) => !holder) : open;
    if (next !== null || blockingSlots.length > 0) return undefined;
    agenda.define(job, Date.now());
    return agenda.plan;
  };
  return update(storeOf(ctx).schedules, job.name, add, job);
}
