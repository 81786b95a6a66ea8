// The commands that put the rows of `data.db` into Redis, as the classes in ../redis keep them.
import { keptSlots } from '../parts.js';
import { sessionKeyOf } from '../redis/state.js';
import type { JobRow, Tables } from './tables.js';

/** Its key lacks the project's prefix. */
type Command = [name: string, key: string, ...values: (string | number)[]];

/** BullMQ's score for a delayed job is its time, shifted to leave room for a counter. */
export const delayedScoreFactor = 0x1000;

export function commandsFor(tables: Tables, now: number): Command[] {
  return [
    ...journalCommands(tables),
    ...stateCommands(tables),
    ...scheduleCommands(tables),
    ...queueCommands(tables, now),
  ];
}

function* journalCommands({ runs, calls, steps, notes }: Tables): Generator<Command> {
  for (const { id, skill, status, started, ended, tokens, cost, refused, owner, seen } of runs) {
    const run = { id, skill, status, started, ended, tokens, cost, refused, owner, seen };
    yield ['HSET', 'journal:runs', id, JSON.stringify(run)];
    yield ['ZADD', 'journal:order', started, id];
  }
  for (const call of calls) {
    yield ['HSET', `journal:calls:${call.run}`, call.id, JSON.stringify(call)];
  }
  for (const { run, key, value } of steps) yield ['HSET', `journal:steps:${run}`, key, value];
  for (const { key, value } of notes) yield ['HSET', 'journal:notes', key, value];
}

function* stateCommands({ state, exchanges, claims }: Tables): Generator<Command> {
  for (const { key, value, expires } of state) {
    yield ['SET', `state:${key}`, value];
    if (expires !== null) yield ['PEXPIREAT', `state:${key}`, Math.ceil(expires)];
  }
  for (const { skill, key, data } of exchanges) yield ['RPUSH', sessionKeyOf(skill, key), data];
  // One table holds plain claims and the keys of jobs that are added once, so each becomes both.
  for (const { key, expires } of claims) {
    yield ['SET', `claim:${key}`, '', 'PXAT', Math.ceil(expires)];
    yield ['SET', `bull:jobs:de:${key}`, '0', 'PXAT', Math.ceil(expires)];
  }
}

function* scheduleCommands({ schedules, slots }: Tables): Generator<Command> {
  for (const { name, revision, wake, timing, data } of schedules) {
    // The script that swaps a schedule looks for the revision at the start.
    const record = { revision, name, wake, timing: JSON.parse(timing), data };
    yield ['HSET', 'schedules', name, JSON.stringify(record)];
    if (wake !== null) yield ['ZADD', 'schedules:wake', wake, name];
  }
  const lastWritten = new Map<string, number>();
  for (const { name, written, data } of slots) {
    for (const list of ['slots', `slots:${name}`]) {
      yield ['LPUSH', list, data];
      lastWritten.set(list, written);
    }
  }
  for (const [list, written] of lastWritten) {
    yield ['LTRIM', list, 0, keptSlots.count - 1];
    yield ['PEXPIREAT', list, written + keptSlots.ms];
  }
}

/** BullMQ's own methods cannot add a job that has ended, nor one with a given number. */
function* queueCommands({ jobs, sqlite_sequence }: Tables, now: number): Generator<Command> {
  for (const job of jobs) {
    const { id, status, ended } = job;
    const wake = job.wake ?? now;
    const isDelayed = status === 'waiting' && wake > now;
    const fields = { ...fieldsOf(job), delay: isDelayed ? wake - job.added : 0 };
    yield ['HSET', `bull:jobs:${id}`, ...Object.entries(fields).flat()];
    if (status === 'ok') yield ['ZADD', 'bull:jobs:completed', ended ?? now, id];
    else if (status === 'failed') yield ['ZADD', 'bull:jobs:failed', ended ?? now, id];
    else if (isDelayed) yield ['ZADD', 'bull:jobs:delayed', wake * delayedScoreFactor, id];
    else yield ['LPUSH', 'bull:jobs:wait', id];
  }
  const lastId = sqlite_sequence.find(({ name }) => name === 'jobs')?.seq;
  if (lastId) yield ['SET', 'bull:jobs:id', lastId];
  // This wakes a worker that is waiting for jobs.
  if (jobs.length > 0) yield ['ZADD', 'bull:jobs:marker', 0, '0'];
}

function fieldsOf(job: JobRow): Record<string, string | number> {
  const options = {
    attempts: job.retries + 1,
    backoff: { type: 'exponential', delay: job.backoff },
  };
  const fields: Record<string, string | number> = {
    name: 'job',
    data: JSON.stringify(job.task),
    opts: JSON.stringify(options),
    timestamp: job.added,
    priority: 0,
    ats: job.attempts,
    // BullMQ counts the attempt that ended the job along with those that were retried.
    atm: job.ended === null ? job.failures : job.failures + 1,
  };
  if (job.ended !== null) fields.finishedOn = job.ended;
  if (job.result !== null) fields.returnvalue = JSON.stringify(job.result);
  if (job.error !== null) fields.failedReason = job.error;
  return fields;
}
