import { attemptNotes } from '../parts.js';
import type { RunFilter, Served, Store, StoredCall, StoredRun } from '../store.js';
import type { RedisConnection } from './connection.js';
import { RedisQueue } from './queue.js';
import { RedisSchedules } from './schedules.js';
import { RedisMemory, RedisState } from './state.js';
import { RedisSteps } from './steps.js';

const pageSize = 200;

/** Replaces a run's record, but only if the run is still in the set of those that are running. */
const interruptScript =
  "if redis.call('SREM', KEYS[1], ARGV[1]) == 1 then redis.call('HSET', KEYS[2], ARGV[1], ARGV[2]) end";

/** Removes a note if it still names the run that it did, and that run is gone. */
const dropNoteScript = `
if redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return end
if redis.call('HEXISTS', KEYS[2], ARGV[2]) == 0 then redis.call('HDEL', KEYS[1], ARGV[1]) end`;

/**
 * The back end for many machines. Runs are in a hash, with a sorted set for their order; each has a
 * hash of calls.
 */
export class RedisStore implements Store {
  readonly state: RedisState;
  readonly memory: RedisMemory;
  readonly schedules: RedisSchedules;
  readonly queue: RedisQueue;
  readonly steps: RedisSteps;
  private readonly keys: Record<'runs' | 'order' | 'running' | 'cancel' | 'notes', string>;

  constructor(private readonly redis: RedisConnection) {
    this.state = new RedisState(redis);
    this.memory = new RedisMemory(redis);
    this.schedules = new RedisSchedules(redis);
    this.queue = new RedisQueue(redis);
    this.steps = new RedisSteps(redis);
    const key = (name: string): string => redis.key('journal', name);
    this.keys = {
      runs: key('runs'),
      order: key('order'),
      running: key('running'),
      cancel: key('cancel'),
      notes: key('notes'),
    };
  }

  async save(runs: StoredRun[], calls: StoredCall[]): Promise<void> {
    const { keys } = this;
    await this.redis.atomically([
      ...runs.flatMap((run) => [
        ['hset', keys.runs, run.id, JSON.stringify(run)],
        ['zadd', keys.order, run.started, run.id],
        [run.status === 'running' ? 'sadd' : 'srem', keys.running, run.id],
      ]),
      ...calls.map((call) => ['hset', this.callsKey(call.run), call.id, JSON.stringify(call)]),
    ]);
  }

  async listRuns({ skill, status, id = '', limit }: RunFilter): Promise<StoredRun[]> {
    // The set of running runs has no order, so all of it must be read to find the newest.
    const isUnordered = status === 'running';
    const allIds = isUnordered ? await this.running() : await this.newestFirst();
    const ids = allIds.filter((runId) => runId.startsWith(id));
    const matches = (run: StoredRun): boolean =>
      (skill === undefined || run.skill === skill) &&
      (status === undefined || run.status === status);

    const runs: StoredRun[] = [];
    for (const pageIds of pagesOf(ids)) {
      if (!isUnordered && runs.length >= limit) break;
      const page = await this.read(pageIds);
      runs.push(...page.filter(matches));
    }
    return runs.sort((a, b) => b.started - a.started).slice(0, limit);
  }

  async listCalls(run: string): Promise<StoredCall[]> {
    const texts = await this.redis.use((client) => client.hvals(this.callsKey(run)));
    return texts.map((text): StoredCall => JSON.parse(text)).sort((a, b) => a.id - b.id);
  }

  async listAnswered(skill: string, prompt: string, limit: number): Promise<StoredCall[]> {
    const calls = await this.served();
    return calls
      .filter((call) => call.skill === skill && call.prompt === prompt && call.served !== 'code')
      .slice(0, limit);
  }

  async countServed(): Promise<Served[]> {
    const groups = new Map<string, StoredCall[]>();
    for (const call of await this.served()) {
      const key = `${call.served} ${call.skill}`;
      const group = groups.get(key) ?? [];
      group.push(call);
      groups.set(key, group);
    }
    return [...groups.values()].map(summarise);
  }

  async interruptRun(id: string): Promise<void> {
    const [run] = await this.read([id]);
    if (!run) return;
    const record = JSON.stringify({ ...run, status: 'interrupted', ended: run.seen });
    await this.redis.script(interruptScript, [this.keys.running, this.keys.runs], [id, record]);
  }

  async reopenRun(id: string): Promise<number> {
    const [run] = await this.read([id]);
    const calls = await this.listCalls(id);
    const ended = run?.ended ?? null;
    const interrupted = calls
      .filter(({ status }) => status === 'running')
      .map((call): StoredCall => ({ ...call, status: 'interrupted', ended }));
    await this.save([], interrupted);
    await this.redis.use((client) => client.srem(this.keys.cancel, id));
    return calls.at(-1)?.id ?? 0;
  }

  async requestCancel(id: string): Promise<void> {
    await this.redis.use((client) => client.sadd(this.keys.cancel, id));
  }

  async isCancelRequested(id: string): Promise<boolean> {
    const isMember = await this.redis.use((client) => client.sismember(this.keys.cancel, id));
    return isMember === 1;
  }

  async pruneRuns({ keep, before }: { keep: number; before: number }): Promise<void> {
    const { keys } = this;
    const [surplus, old, running, notes] = (await this.redis.atomically([
      ['zrevrange', keys.order, keep, -1],
      ['zrangebyscore', keys.order, '-inf', `(${before}`],
      ['smembers', keys.running],
      ['hgetall', keys.notes],
    ])) as [string[], string[], string[], Record<string, string>];
    const attempts = Object.entries(notes).filter(([key]) => key.startsWith(attemptNotes.prefix));
    const awaited = await this.recentAmong(attempts.map(([, id]) => id));
    const unwanted = new Set([...surplus.filter((id) => !awaited.has(id)), ...old]);
    for (const id of running) unwanted.delete(id);

    const runRemovals = [...unwanted].flatMap((id) => [
      ['hdel', keys.runs, id],
      ['zrem', keys.order, id],
      ['srem', keys.cancel, id],
      ['del', this.callsKey(id), this.steps.keyOf(id)],
    ]);
    const noteRemovals = attempts
      .filter(([, id]) => unwanted.has(id) || !awaited.has(id))
      .map(([key, id]) => ['eval', dropNoteScript, 2, keys.notes, keys.runs, key, id]);
    await this.redis.atomically([...runRemovals, ...noteRemovals]);
  }

  async setNote(key: string, value: string | undefined): Promise<void> {
    const { notes } = this.keys;
    await this.redis.use((client) =>
      value === undefined ? client.hdel(notes, key) : client.hset(notes, key, value),
    );
  }

  async getNote(key: string): Promise<string | undefined> {
    const note = await this.redis.use((client) => client.hget(this.keys.notes, key));
    return note ?? undefined;
  }

  async claimNote(key: string, value = ''): Promise<boolean> {
    const added = await this.redis.use((client) => client.hsetnx(this.keys.notes, key, value));
    return added === 1;
  }

  async listNotes(prefix: string): Promise<string[]> {
    const notes = await this.redis.use((client) => client.hgetall(this.keys.notes));
    return Object.entries(notes)
      .filter(([key]) => key.startsWith(prefix))
      .map(([, value]) => value);
  }

  async claimFor(key: string, ms: number): Promise<boolean> {
    const claimKey = this.redis.key('claim', key);
    const reply = await this.redis.use((client) => client.set(claimKey, '', 'PX', ms, 'NX'));
    return reply !== null;
  }

  close(): Promise<void> {
    return this.redis.close();
  }

  /** Those of the runs that are under way, or ended so lately that a retry may yet come. */
  private async recentAmong(ids: string[]): Promise<Set<string>> {
    const since = Date.now() - attemptNotes.ms;
    const recent = new Set<string>();
    for (const pageIds of pagesOf(ids)) {
      for (const { id, ended } of await this.read(pageIds)) {
        if (ended === null || ended > since) recent.add(id);
      }
    }
    return recent;
  }

  private callsKey(run: string): string {
    return this.redis.key('journal', 'calls', run);
  }

  private running(): Promise<string[]> {
    return this.redis.use((client) => client.smembers(this.keys.running));
  }

  private newestFirst(): Promise<string[]> {
    return this.redis.use((client) => client.zrevrange(this.keys.order, 0, -1));
  }

  private async read(ids: string[]): Promise<StoredRun[]> {
    const texts = await this.redis.use((client) => client.hmget(this.keys.runs, ...ids));
    // A run that an earlier release wrote has no count of refusals.
    return texts.flatMap((text) => (text === null ? [] : { refused: 0, ...JSON.parse(text) }));
  }

  /**
   * The successful calls of markdown skills, newest first. It reads the whole journal, which
   * retention bounds.
   */
  private async served(): Promise<StoredCall[]> {
    const ids = await this.newestFirst();
    const servedCalls: StoredCall[] = [];
    for (const pageIds of pagesOf(ids)) {
      const callsByRun = await Promise.all(pageIds.map((id) => this.listCalls(id)));
      for (const call of callsByRun.flat()) {
        if (call.served !== null && call.status === 'ok') servedCalls.push(call);
      }
    }
    return servedCalls.sort((a, b) => b.started - a.started);
  }
}

function* pagesOf(ids: string[]): Generator<string[]> {
  for (let from = 0; from < ids.length; from += pageSize) yield ids.slice(from, from + pageSize);
}

function summarise(calls: StoredCall[]): Served {
  const mean = (values: number[]): number =>
    values.reduce((sum, value) => sum + value, 0) / values.length;
  const costs = calls.flatMap(({ cost }) => cost ?? []);
  const [{ skill, served }] = calls as [StoredCall];
  return {
    skill,
    served: String(served),
    count: calls.length,
    input: mean(calls.map(({ input }) => input ?? 0)),
    output: mean(calls.map(({ output }) => output ?? 0)),
    cost: costs.length > 0 ? mean(costs) : null,
    duration: mean(calls.map(({ started, ended }) => (ended ?? started) - started)),
  };
}
