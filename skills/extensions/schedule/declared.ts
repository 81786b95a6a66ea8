import { SkillError } from 'agent-apps';
import { type Data, own } from '#core/data';
import { listFaults } from '#core/faults';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill, type SkillEntry } from '#kernel/discovery/entry';
import { checkedTask } from '../jobs/index.js';
import { parseTiming, type When } from '../timing/index.js';
import type { Job } from './agenda.js';

export interface Declared {
  jobs: Job[];
  faults: SkillError[];
}

type Written = When &
  Pick<Job, 'overlap' | 'missed' | 'retries'> & { ref?: string; name?: string; args: Data };

const jobSchema = {
  type: 'object',
  properties: {
    cron: { type: 'string' },
    every: { type: 'string' },
    timezone: { type: 'string' },
    ref: { type: 'string' },
    name: { type: 'string', pattern: '^[^\\x00-\\x1f]{1,200}$' },
    args: { type: 'object', default: {} },
    overlap: { enum: ['skip', 'queue', 'allow'], default: 'skip' },
    missed: { enum: ['once', 'skip', 'all'], default: 'once' },
    retries: { type: 'integer', minimum: 0, default: 0 },
  },
  additionalProperties: false,
};

const schema = {
  type: 'object',
  properties: { jobs: { type: 'array', items: jobSchema, default: [] } },
  additionalProperties: false,
};

/** The skills that can declare work. One in the user's home would run in every project, and other people's in none. */
export function projectSkills({ main, catalog }: Snapshot): SkillEntry[] {
  const others = catalog
    .active()
    .filter(({ origin, place }) => origin === 'project' && place.real !== main?.place.real);
  return main ? [main, ...others] : others;
}

/** The jobs that the project's files declare. A wrong one hinders no other. */
export async function declaredJobs(snapshot: Snapshot, host: Host): Promise<Declared> {
  const all: Declared = { jobs: [], faults: [] };
  const names = new Set<string>();
  for (const listed of projectSkills(snapshot)) {
    if (listed.header.problem || !(listed.metadata.schedule || listed.header.computed)) continue;
    const entry = await snapshot.complete(listed).catch(() => listed);
    const { jobs, faults } = await jobsOf(entry, snapshot, host, names);
    all.jobs = all.jobs.concat(jobs);
    all.faults.push(...faults);
  }
  return all;
}

/** The jobs that one skill declares. `names` has those that are taken, and is given theirs. */
export async function jobsOf(
  entry: SkillEntry,
  snapshot: Snapshot,
  host: Host,
  names = new Set<string>(),
): Promise<Declared> {
  const found: Declared = { jobs: [], faults: [] };
  const fail = (error: unknown, key = 'schedule', label = ''): [] => {
    if (!(error instanceof SkillError)) throw error;
    found.faults.push(
      Object.assign(invalidSkill(entry.source, key, label + error.message, error.hint), {
        cause: error,
      }),
    );
    return [];
  };
  const list = await writtenJobs(entry, snapshot, host).catch(fail);
  for (const [index, written] of list.entries()) {
    await jobOf(written, entry, snapshot, names).then(
      (job) => found.jobs.push(job),
      (error) => fail(error, 'jobs', `schedule.jobs[${index}]: `),
    );
  }
  return found;
}

async function writtenJobs(entry: SkillEntry, snapshot: Snapshot, host: Host): Promise<Written[]> {
  const setting = entry.metadata.schedule && (await snapshot.plan(entry, false)).config.schedule;
  // Another runtime may use the key for something else.
  if (!setting || (entry.isPortable && !own(setting, 'jobs'))) return [];
  const { value, faults } = host.validators.for(schema, 'input')(setting);
  if (faults)
    throw new SkillError(
      'INVALID_SKILL',
      `The setting schedule is not valid:\n${listFaults(faults)}`,
    );
  return own(value, 'jobs') as Written[];
}

async function jobOf(
  written: Written,
  entry: SkillEntry,
  snapshot: Snapshot,
  names: Set<string>,
): Promise<Job> {
  const { ref, args, overlap, missed, retries } = written;
  if ((written.cron === undefined) === (written.every === undefined))
    throw new SkillError('INVALID_SKILL', 'A job needs either cron or every');
  const timing = parseTiming(written, Date.now());
  const target = ref === undefined ? entry : await snapshot.resolve(ref, entry);
  const task = await checkedTask(target, args, snapshot);
  let name = written.name ?? target.name;
  for (let count = 2; written.name === undefined && names.has(name); count++)
    name = `${target.name}-${count}`;
  if (names.has(name)) throw new SkillError('INVALID_SKILL', `Another job is named ${name} too`);
  names.add(name);
  return { name, origin: 'declared', task, timing, overlap, missed, retries };
}
