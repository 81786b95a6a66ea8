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

type JobSetting = When &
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

/**
 * The skills that can declare work. A job in the user's home folder would run in every project, and
 * another author's skill must not start work by itself.
 */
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
    if (listed.header.problem) continue;
    const mayDeclareJobs = listed.metadata.schedule || listed.header.computed;
    if (!mayDeclareJobs) continue;
    const entry = await snapshot.complete(listed).catch(() => listed);
    const { jobs, faults } = await jobsOf(entry, snapshot, host, names);
    all.jobs = all.jobs.concat(jobs);
    all.faults.push(...faults);
  }
  return all;
}

/** The jobs that one skill declares. `names` holds the names in use, and theirs are added to it. */
export async function jobsOf(
  entry: SkillEntry,
  snapshot: Snapshot,
  host: Host,
  names = new Set<string>(),
): Promise<Declared> {
  const jobs: Job[] = [];
  const faults: SkillError[] = [];
  const addFault = (error: unknown, key: string, prefix = ''): void => {
    if (!(error instanceof SkillError)) throw error;
    const fault = invalidSkill(entry.source, key, prefix + error.message, error.hint);
    fault.cause = error;
    faults.push(fault);
  };

  let settings: JobSetting[] = [];
  try {
    settings = await jobSettingsOf(entry, snapshot, host);
  } catch (error) {
    addFault(error, 'schedule');
  }
  for (const [index, setting] of settings.entries()) {
    try {
      jobs.push(await jobOf(setting, entry, snapshot, names));
    } catch (error) {
      addFault(error, 'jobs', `schedule.jobs[${index}]: `);
    }
  }
  return { jobs, faults };
}

async function jobSettingsOf(
  entry: SkillEntry,
  snapshot: Snapshot,
  host: Host,
): Promise<JobSetting[]> {
  if (!entry.metadata.schedule) return [];
  const { config } = await snapshot.plan(entry, { isRoot: false });
  const { schedule } = config;
  if (!schedule) return [];
  // Another runtime may use the key for something else.
  if (entry.isPortable && !own(schedule, 'jobs')) return [];
  const validate = host.validators.for(schema, 'input');
  const { value, faults } = validate(schedule);
  if (faults) {
    const message = `The setting schedule is not valid:\n${listFaults(faults)}`;
    throw new SkillError('INVALID_SKILL', message);
  }
  return own(value, 'jobs') as JobSetting[];
}

async function jobOf(
  setting: JobSetting,
  entry: SkillEntry,
  snapshot: Snapshot,
  names: Set<string>,
): Promise<Job> {
  const { ref, args, overlap, missed, retries } = setting;
  const hasCron = setting.cron !== undefined;
  const hasInterval = setting.every !== undefined;
  if (hasCron === hasInterval) {
    throw new SkillError('INVALID_SKILL', 'A job needs either cron or every');
  }
  const timing = parseTiming(setting, Date.now());
  const target = ref === undefined ? entry : await snapshot.resolve(ref, entry);
  const task = await checkedTask(target, args, snapshot);
  const name = setting.name ?? unusedName(target.name, names);
  if (names.has(name)) throw new SkillError('INVALID_SKILL', `Another job is named ${name} too`);
  names.add(name);
  return { name, origin: 'declared', task, timing, overlap, missed, retries };
}

function unusedName(base: string, names: Set<string>): string {
  let name = base;
  for (let count = 2; names.has(name); count++) name = `${base}-${count}`;
  return name;
}
