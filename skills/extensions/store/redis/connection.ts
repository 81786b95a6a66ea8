import { setTimeout as delay } from 'node:timers/promises';
import { SkillError } from 'agent-apps';
import type * as BullMq from 'bullmq';
import type { Redis, RedisOptions } from 'ioredis';
import { messageOf } from '#core/errors';
import { assertPeers, requirePeer } from '#kernel/modules/peers';
import { type JobWorker, type Listener, leaseMs, maxTakeovers, type Running } from '../parts.js';

const format = '1';
const timeoutMs = 5000;
/** It captures the host of a `rediss://` URL, unless that is an IP address. */
const tlsHostPattern = /^rediss:\/\/(?:.*@)?([\w.-]*[a-z][\w-]*)(?:[:/?]|$)/i;
const retryStrategy = (attempt: number): number => Math.min(attempt * 50, 500);

/** The way to one Redis server, and to BullMQ on it. */
export class RedisConnection {
  readonly client: Redis;
  private readonly clients: Redis[] = [];
  private readonly queues = new Map<string, BullMq.Queue>();
  private formatCheck: Promise<void> | undefined;
  private lastFault: unknown;

  constructor(
    private readonly url: string,
    private readonly prefix: string,
    private readonly root: string,
    commandTimeout: number = timeoutMs,
  ) {
    assertPeers(['bullmq', 'ioredis'], root);
    // A command waits three seconds for the server to come back. One that was sent is never sent
    // again: it may have counted.
    this.client = this.connect({
      maxRetriesPerRequest: 10,
      commandTimeout,
      autoResendUnfulfilledCommands: false,
    });
  }

  key(...parts: string[]): string {
    return [this.prefix, ...parts].join(':');
  }

  /** Runs commands, and gives their faults a message that names the server. */
  async use<Result>(work: (client: Redis) => Promise<Result>): Promise<Result> {
    try {
      this.formatCheck ??= this.checkFormat();
      await this.formatCheck;
      return await work(this.client);
    } catch (error) {
      this.formatCheck = undefined;
      throw this.explain(error);
    }
  }

  /** Runs commands as one. ioredis gives their errors as results. */
  atomically(commands: (string | number)[][]): Promise<unknown[]> {
    return this.use(async (client) => {
      const replies = (await client.multi(commands).exec()) ?? [];
      for (const [error] of replies) {
        if (error) throw error;
      }
      return replies.map(([, reply]) => reply);
    });
  }

  script(lua: string, keys: string[], values: (string | number)[]): Promise<unknown> {
    return this.use((client) => client.eval(lua, keys.length, ...keys, ...values));
  }

  /** The keys that match a glob, beneath the prefix. */
  scan(glob: string): Promise<string[]> {
    const match = `${escapeGlob(this.prefix)}:${glob}`;
    return this.use(async (client) => {
      const pages: string[][] = await client.scanStream({ match, count: 1000 }).toArray();
      // A scan may give the same key twice.
      return [...new Set(pages.flat())];
    });
  }

  queue(name: string, options?: Partial<BullMq.QueueOptions>): BullMq.Queue {
    const open = this.queues.get(name);
    if (open) return open;
    const { Queue } = this.bullMq();
    const queue = new Queue(name, {
      ...options,
      connection: this.client,
      prefix: this.key('bull'),
    });
    // Each fault also rejects the command that it concerns.
    queue.on('error', () => {});
    // A queue that has failed to start never tries again, so the next use makes a new one.
    queue.waitUntilReady().catch(() => this.queues.delete(name));
    this.queues.set(name, queue);
    return queue;
  }

  /**
   * A worker has a connection of its own, on which commands wait for as long as the server is away.
   */
  async work(
    name: string,
    processor: BullMq.Processor,
    options: Partial<BullMq.WorkerOptions>,
    listener: Listener & Partial<JobWorker>,
  ): Promise<Running> {
    await this.use((client) => client.ping());
    const active = new Set<Promise<unknown>>();
    const track = (work: Promise<unknown>): Promise<unknown> => {
      const tracked = work.finally(() => active.delete(tracked));
      active.add(tracked);
      return tracked;
    };
    const { Worker } = this.bullMq();
    const worker = new Worker(name, (job, token) => track(processor(job, token)), {
      lockDuration: leaseMs,
      stalledInterval: 3000,
      maxStalledCount: maxTakeovers,
      runRetryDelay: 500,
      ...options,
      connection: this.connect({ maxRetriesPerRequest: null }),
      prefix: this.key('bull'),
    });
    worker.on('error', (error) => listener.report(this.explain(error)));
    worker.on('completed', ({ id }) => {
      if (listener.completed) track(listener.completed(id as string));
    });
    worker.on('lockRenewalFailed', (ids) => {
      for (const id of ids) listener.abandon?.(id);
    });
    return { stop: () => stopWorker(worker, active) };
  }

  async close(): Promise<void> {
    if (this.client.status === 'ready') await this.client.quit().catch(() => {});
    for (const client of this.clients) client.disconnect();
  }

  private connect(options: RedisOptions): Redis {
    const { Redis } = requirePeer<typeof import('ioredis')>('ioredis', this.root);
    // ioredis names no server in its TLS handshake, and hosted servers route by that name.
    const servername = tlsHostPattern.exec(this.url)?.[1];
    const client = new Redis(this.url, {
      ...options,
      ...(servername && { tls: { servername } }),
      retryStrategy,
      connectTimeout: 3000,
    });
    this.clients.push(client);
    return client.on('error', (error) => {
      this.lastFault = error;
    });
  }

  private bullMq(): typeof BullMq {
    return requirePeer('bullmq', this.root);
  }

  private async checkFormat(): Promise<void> {
    const key = this.key('format');
    const storedFormat = await this.client.get(key);
    if (storedFormat === null) {
      await this.client.set(key, format, 'NX');
    } else if (storedFormat !== format) {
      throw new Error('a newer release of agent-apps has written it. Update this one');
    }
  }

  /** The message names the host alone, since the URL may hold a password. */
  private explain(cause: unknown): SkillError {
    if (cause instanceof SkillError) return cause;
    const server = `Redis at ${new URL(this.url).host}`;
    if (this.client.status === 'ready') {
      return new SkillError('FAILED', `${server} has failed: ${messageOf(cause)}`, { cause });
    }
    const message = `${server} cannot be reached: ${messageOf(this.lastFault ?? cause)}`;
    const hint = 'Check that the server is running, and store.url in the main skill.';
    return new SkillError('FAILED', message, { hint, cause });
  }
}

/**
 * Waits for the work under way, but only briefly for the worker itself to close, since that would
 * wait for ever for a server that is away.
 */
async function stopWorker(worker: BullMq.Worker, active: Set<Promise<unknown>>): Promise<void> {
  let isClosed = false;
  const closing = worker.close().finally(() => {
    isClosed = true;
  });
  do {
    await Promise.allSettled(active);
    await Promise.race([closing, delay(timeoutMs, undefined, { ref: false })]);
  } while (active.size > 0 && !isClosed);
  await Promise.allSettled(active);
  if (!isClosed) worker.disconnect().catch(() => {});
}

export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]\\]/g, '\\$&');
}
