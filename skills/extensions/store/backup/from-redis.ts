// The rows of `data.db` for what the classes in ../redis keep.
import { type JobStatus, keptSlots, type StoredSchedule } from '../parts.js';
import type { StoredCall, StoredRun } from '../store.js';
import type { JobRow, Tables } from './tables.js';
import { delayedScoreFactor } from './to-redis.js';

/**
 * A key without the project's prefix, its time to live or -1, and its contents. Those of a hash or
 * a sorted set are names and values by turns.
 */
export type KeyDump = [key: string, ttl: number, items: string[]];

interface Entry {
  /** What follows the prefix that was asked for. */
  name: string;
  expires: number | null;
  items: string[];
}

class Keys {
  private readonly entries = new Map<string, Entry>();

  constructor(
    dump: KeyDump[],
    readonly now: number,
  ) {
    for (const [name, ttl, items] of dump) {
      this.entries.set(name, { name, expires: ttl < 0 ? null : now + ttl, items });
    }
  }

  items(key: string): string[] {
    return this.entries.get(key)?.items ?? [];
  }

  pairs(key: string): Map<string, string> {
    const items = this.items(key);
    const pairs = new Map<string, string>();
    for (let index = 0; index < items.length; index += 2) {
      pairs.set(items[index] as string, items[index + 1] as string);
    }
    return pairs;
  }

  beneath(prefix: string): Entry[] {
    return [...this.entries.values()]
      .filter(({ name }) => name.startsWith(prefix))
      .map((entry) => ({ ...entry, name: entry.name.slice(prefix.length) }));
  }
}

export function tablesFrom(dump: KeyDump[], now: number): Tables {
  const keys = new Keys(dump, now);
  const [lastJobId] = keys.items('bull:jobs:id');
  const claims = [...keys.beneath('claim:'), ...keys.beneath('bull:jobs:de:')];
  return {
    ...journalOf(keys),
    state: keys
      .beneath('state:')
      .map(({ name, items, expires }) => ({ key: name, value: items[0] as string, expires })),
    exchanges: keys.beneath('session:').flatMap(exchangesOf),
    schedules: [...keys.pairs('schedules').values()].map((text) => {
      const schedule: StoredSchedule = JSON.parse(text);
      return { ...schedule, timing: JSON.stringify(schedule.timing) };
    }),
    slots: slotsOf(keys),
    jobs: jobsOf(keys),
    claims: claims.map(({ name, expires }) => ({ key: name, expires: expires ?? now })),
    sqlite_sequence: lastJobId ? [{ name: 'jobs', seq: Number(lastJobId) }] : [],
  };
}

function journalOf(keys: Keys): Pick<Tables, 'runs' | 'calls' | 'steps' | 'notes'> {
  const runs = [...keys.pairs('journal:runs').values()].map((text): StoredRun => JSON.parse(text));
  runs.sort((a, b) => a.started - b.started);
  const callsOf = ({ id }: StoredRun): StoredCall[] =>
    [...keys.pairs(`journal:calls:${id}`).values()].map((text) => JSON.parse(text));
  const stepsOf = ({ id }: StoredRun): Tables['steps'] =>
    [...keys.pairs(`journal:steps:${id}`)].map(([key, value]) => ({ run: id, key, value }));
  return {
    runs,
    calls: runs.flatMap(callsOf),
    steps: runs.flatMap(stepsOf),
    notes: [...keys.pairs('journal:notes')].map(([key, value]) => ({ key, value })),
  };
}

function exchangesOf({ name, items }: Entry): Tables['exchanges'] {
  const parts = name.split(':').map((part) => Buffer.from(part, 'base64url').toString());
  const [skill = '', ...keyLines] = parts;
  return items.map((data) => ({ skill, key: keyLines.join('\n'), data }));
}

/**
 * One list has the newest lines of all schedules, in order. Each schedule's own list may go further
 * back, and those older lines are put in the order of their slots.
 */
function slotsOf(keys: Keys): Tables['slots'] {
  const newest = keys.items('slots').map((data) => ({ name: String(JSON.parse(data).name), data }));
  const writtenByName = new Map<string, number>();
  const older: { name: string; data: string; time: number }[] = [];
  for (const { name, items, expires } of keys.beneath('slots:')) {
    if (expires !== null) writtenByName.set(name, expires - keptSlots.ms);
    const sharedCount = newest.filter((line) => line.name === name).length;
    // The time never goes back, so that sorting keeps the order within a schedule.
    let time = 0;
    for (const data of items.slice(sharedCount).reverse()) {
      time = Math.max(time, Date.parse(JSON.parse(data).slot) || 0);
      older.push({ name, data, time });
    }
  }
  older.sort((a, b) => a.time - b.time);
  return [...older, ...newest.reverse()].map(({ name, data }) => ({
    name,
    written: writtenByName.get(name) ?? keys.now,
    data,
  }));
}

function jobsOf(keys: Keys): JobRow[] {
  const completed = keys.pairs('bull:jobs:completed');
  const failed = keys.pairs('bull:jobs:failed');
  const delayed = keys.pairs('bull:jobs:delayed');
  const active = new Set(keys.items('bull:jobs:active'));
  const placeOf = (id: string): { status: JobStatus; wake: number | null } => {
    if (completed.has(id)) return { status: 'ok', wake: null };
    if (failed.has(id)) return { status: 'failed', wake: null };
    if (active.has(id)) return { status: 'running', wake: keys.now };
    const score = delayed.get(id);
    const wake = score ? Math.floor(Number(score) / delayedScoreFactor) : keys.now;
    return { status: 'waiting', wake };
  };
  return keys
    .beneath('bull:jobs:')
    .filter(({ name }) => /^\d+$/.test(name))
    .map(({ name: id }) => ({
      id: Number(id),
      ...placeOf(id),
      ...columnsOf(keys.pairs(`bull:jobs:${id}`)),
    }));
}

function columnsOf(fields: Map<string, string>): Omit<JobRow, 'id' | 'status' | 'wake'> {
  const count = (name: string): number => Number(fields.get(name) ?? 0);
  const options = JSON.parse(fields.get('opts') ?? '{}');
  const hasEnded = fields.has('finishedOn');
  return {
    task: JSON.parse(fields.get('data') as string),
    added: count('timestamp'),
    retries: Math.max(0, (options.attempts ?? 0) - 1),
    backoff: options.backoff?.delay ?? 0,
    attempts: count('ats'),
    failures: hasEnded ? count('atm') - 1 : count('atm'),
    ended: hasEnded ? count('finishedOn') : null,
    result: JSON.parse(fields.get('returnvalue') ?? 'null'),
    error: fields.get('failedReason') ?? null,
  };
}
