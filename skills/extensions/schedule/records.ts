import { SkillError } from 'agent-apps';
import { nearMatches } from '#core/near';
import type { Call } from '#kernel/context/context';
import { existingStoreOf, type Schedules, type StoredSchedule, storeOf } from '../store/index.js';
import { Agenda, type Job, type Plan } from './agenda.js';
import { declaredJobs } from './declared.js';

/**
 * Applies `change` to a stored schedule, and again if another process has changed it meanwhile. If
 * there is none, it starts from `job`; without that, nothing happens.
 */
export async function update<Result>(
  schedules: Schedules,
  name: string,
  change: (agenda: Agenda) => Result,
  job?: Job,
): Promise<Result | undefined> {
  while (true) {
    const before = await schedules.get(name);
    if (!before && !job) return undefined;
    const agenda = new Agenda(before ? JSON.parse(before.data) : newPlan(job as Job));
    const result = change(agenda);
    const data = JSON.stringify(agenda.plan);
    const ended = agenda.ended.map((line) => JSON.stringify(line));
    if (data === before?.data && ended.length === 0) return result;
    const after = recordOf(name, agenda, data);
    if (await schedules.swap({ name, before, after, ended })) return result;
  }
}

function newPlan(job: Job): Plan {
  return { job, next: null, open: [] };
}

/** A schedule with no slot open and none coming is over, and has no record. */
function recordOf(name: string, { plan, wake }: Agenda, data: string): StoredSchedule | undefined {
  if (plan.next === null && plan.open.length === 0) return undefined;
  const timing = plan.next === null || plan.paused ? null : plan.job.timing;
  return { name, revision: crypto.randomUUID(), wake, timing, data };
}

export async function storedPlans(schedules: Schedules | undefined): Promise<Plan[]> {
  if (!schedules) return [];
  const records = await schedules.list();
  return records.map(({ data }) => JSON.parse(data));
}

/** Every schedule as it would be once the declarations are stored. Nothing is written. */
export async function allPlans(ctx: Call): Promise<Plan[]> {
  const { jobs, faults } = await declaredJobs(ctx.snapshot, ctx.host);
  for (const { where, message } of faults) ctx.log.warn(`${where}: ${message}`);
  const stored = await storedPlans(existingStoreOf(ctx)?.schedules);
  const plans = new Map(stored.map((plan) => [plan.job.name, plan]));
  const declared = new Set(jobs.map(({ name }) => name));
  for (const job of jobs) {
    const agenda = new Agenda(plans.get(job.name) ?? newPlan(job));
    if (!isTaken(agenda, 'stored')) agenda.define(job, Date.now());
    plans.set(job.name, agenda.plan);
  }
  const isLive = ({ job, retired }: Plan): boolean =>
    job.origin === 'declared' ? declared.has(job.name) : !retired;
  return [...plans.values()].filter(isLive).sort((a, b) => a.job.name.localeCompare(b.job.name));
}

/** Whether the schedule's name is in use by a job of this origin that still has slots to come. */
function isTaken({ plan }: Agenda, origin: Job['origin']): boolean {
  return plan.next !== null && plan.job.origin === origin;
}

export async function jobNamed(ctx: Call, name: string): Promise<Job> {
  const plans = await allPlans(ctx);
  const jobs = plans.map(({ job }) => job);
  const job = jobs.find((candidate) => candidate.name === name);
  if (!job) throw noSuchSchedule(name, jobs);
  return job;
}

function noSuchSchedule(name: string, jobs: Job[] = []): SkillError {
  const names = jobs.map((job) => job.name);
  const [suggestion] = nearMatches(name, names);
  const hint = suggestion
    ? `Did you mean ${suggestion}?`
    : 'Run `agent-apps schedule-list` to see the schedules.';
  return new SkillError('NOT_FOUND', `There is no schedule named "${name}"`, { hint });
}

/**
 * Changes the schedule that the user has named. A declared one is stored first, if no server has
 * done so.
 */
export async function updateNamed<Result>(
  ctx: Call,
  name: string,
  change: (agenda: Agenda) => Result,
): Promise<Result> {
  const job = await jobNamed(ctx, name);
  const isDeclared = job.origin === 'declared';
  const apply = (agenda: Agenda): { result: Result } => {
    if (isDeclared) agenda.define(job, Date.now());
    return { result: change(agenda) };
  };
  const done = await update(storeOf(ctx).schedules, name, apply, isDeclared ? job : undefined);
  if (!done) throw noSuchSchedule(name);
  return done.result;
}

/**
 * Makes the store's declared schedules these. Gives the names that `schedule-add` has taken
 * already.
 */
export async function storeDeclared(
  schedules: Schedules,
  jobs: Job[],
  { prune }: { prune: boolean },
): Promise<string[]> {
  const taken: string[] = [];
  const stale = new Set<string>();
  for (const { job } of await storedPlans(schedules)) {
    if (job.origin === 'declared') stale.add(job.name);
  }

  for (const job of jobs) {
    stale.delete(job.name);
    const define = (agenda: Agenda): void => {
      if (isTaken(agenda, 'stored')) {
        taken.push(job.name);
      } else {
        agenda.define(job, Date.now());
      }
    };
    await update(schedules, job.name, define, job);
  }

  if (!prune) return taken;
  for (const name of stale) {
    await update(schedules, name, (agenda) => {
      if (isTaken(agenda, 'declared')) agenda.retire(Date.now());
    });
  }
  return taken;
}
