import type { Job, Queue, RepeatOptions } from 'bullmq';
import { digestOf } from '#core/digest';
import {
  type Change,
  keptSlots,
  type Running,
  type Schedules,
  type StoredSchedule,
  type Watcher,
} from '../parts.js';
import type { RedisConnection } from './connection.js';

/**
 * Replaces a schedule if its revision is the expected one. The keys are the hash of records, the
 * sorted set of wakes, and two lists of history. The arguments from the seventh on are ended slots.
 */
const swapScript = `
local name, expected, record, wake, kept, age = unpack(ARGV, 1, 6)
local present = redis.call('HGET', KEYS[1], name)
if (present and string.match(present, '^{"revision":"(.-)"') or '') ~= expected then return 0 end
if record == '' then redis.call('HDEL', KEYS[1], name) else redis.call('HSET', KEYS[1], name, record) end
if wake == '' then redis.call('ZREM', KEYS[2], name) else redis.call('ZADD', KEYS[2], wake, name) end
for list = 3, #ARGV > 6 and 4 or 0 do
  redis.call('LPUSH', KEYS[list], unpack(ARGV, 7))
  redis.call('LTRIM', KEYS[list], 0, kept - 1)
  redis.call('PEXPIRE', KEYS[list], age)
end
return 1`;

/**
 * A job scheduler's pattern is a whole timing, so that both back ends work out the same times with
 * croner.
 */
async function repeatStrategy(
  after: number,
  { pattern }: RepeatOptions,
): Promise<number | undefined> {
  const { nextTime } = await import('../../timing/index.js');
  return nextTime(JSON.parse(pattern as string), after);
}

function timingOf(schedule: StoredSchedule | undefined): string {
  return JSON.stringify(schedule?.timing ?? null);
}

const sweepMs = 1500;
const settings = { repeatStrategy };
const opts = { removeOnComplete: true, removeOnFail: true };

/**
 * Each schedule has a BullMQ job scheduler, whose jobs have some worker attend to it. One more, the
 * sweep, attends to what is overdue: retries, ended leases, and schedules whose own scheduler was
 * lost in a crash.
 */
export class RedisSchedules implements Schedules {
  private readonly records: string;
  private readonly wakes: string;

  constructor(private readonly redis: RedisConnection) {
    this.records = redis.key('schedules');
    this.wakes = redis.key('schedules', 'wake');
  }

  async get(name: string): Promise<StoredSchedule | undefined> {
    const text = await this.redis.use((client) => client.hget(this.records, name));
    return text === null ? undefined : JSON.parse(text);
  }

  async list(): Promise<StoredSchedule[]> {
    const texts = await this.redis.use((client) => client.hvals(this.records));
    return texts.map((text) => JSON.parse(text));
  }

  async swap({ name, before, after, ended }: Change): Promise<boolean> {
    const keys = [this.records, this.wakes, this.historyKey(name), this.historyKey(undefined)];
    // The script looks for the revision at the start.
    const record = after ? JSON.stringify(Object.assign({ revision: '' }, after)) : '';
    const values = [
      name,
      before?.revision ?? '',
      record,
      after?.wake ?? '',
      keptSlots.count,
      keptSlots.ms,
      ...ended,
    ];
    if ((await this.redis.script(swapScript, keys, values)) === 0) return false;
    const isRetimed = timingOf(before) !== timingOf(after);
    // The change has been made, and must not be reported as failed. The sweep stands in for a
    // missing scheduler.
    if (isRetimed) await this.retime(name, after).catch(() => {});
    return true;
  }

  due(now: number): Promise<string[]> {
    return this.redis.use((client) => client.zrangebyscore(this.wakes, '-inf', now));
  }

  history(name: string | undefined, limit: number): Promise<string[]> {
    return this.redis.use((client) => client.lrange(this.historyKey(name), 0, limit - 1));
  }

  async watch(watcher: Watcher): Promise<Running> {
    const startSweep = (): Promise<unknown> =>
      this.redis.use(() => this.ticks().upsertJobScheduler('sweep', { every: sweepMs }, { opts }));
    const reconnected = (): void => {
      startSweep().then(watcher.reconnected, watcher.report);
    };
    const tick = async ({ data }: Job): Promise<void> => {
      const isSweep = data.name === undefined;
      const names = isSweep ? await this.due(Date.now()) : [data.name];
      for (const name of names) await watcher.attend(name).catch(watcher.report);
    };
    await startSweep();
    const worker = await this.redis.work('schedules', tick, { concurrency: 20, settings }, watcher);
    this.redis.client.on('ready', reconnected);
    return { stop: () => worker.stop().finally(() => this.redis.client.off('ready', reconnected)) };
  }

  /** Sets BullMQ's job schedulers anew, after a restore has replaced the `earlier` schedules. */
  async retimeAll(earlier: StoredSchedule[]): Promise<void> {
    for (const { name } of earlier) await this.retime(name, undefined);
    for (const schedule of await this.list()) await this.retime(schedule.name, schedule);
  }

  private async retime(name: string, schedule: StoredSchedule | undefined): Promise<void> {
    const id = digestOf(name).slice(0, 32);
    if (!schedule?.timing) {
      await this.ticks().removeJobScheduler(id);
      return;
    }
    const data = { name };
    const pattern = JSON.stringify(schedule.timing);
    await this.ticks().upsertJobScheduler(id, { pattern }, { name, data, opts });
    // A job scheduler has no job for a time that has passed.
    if ((schedule.wake ?? Infinity) <= Date.now()) await this.ticks().add(name, data, opts);
  }

  private ticks(): Queue {
    return this.redis.queue('schedules', { settings });
  }

  private historyKey(name: string | undefined): string {
    return name === undefined ? this.redis.key('slots') : this.redis.key('slots', name);
  }
}
