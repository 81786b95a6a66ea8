import type { Memory, State } from '../parts.js';
import { escapeGlob, type RedisConnection } from './connection.js';

/**
 * Lua's numbers are JavaScript's. Those of INCRBYFLOAT are not, and would give other sums than the
 * embedded store.
 */
const incrementScript = `
local present = tonumber(redis.call('GET', KEYS[1]) or '0')
local sum = present and present + tonumber(ARGV[1])
if not sum or math.abs(sum) == math.huge then return nil end
local text = string.format('%.17g', sum)
redis.call('SET', KEYS[1], text, 'KEEPTTL')
return text`;

export class RedisState implements State {
  constructor(private readonly redis: RedisConnection) {}

  async get(key: string): Promise<string | undefined> {
    const value = await this.redis.use((client) => client.get(this.keyOf(key)));
    return value ?? undefined;
  }

  async set(key: string, value: string, ttl?: number): Promise<void> {
    const redisKey = this.keyOf(key);
    await this.redis.use((client) =>
      ttl === undefined ? client.set(redisKey, value) : client.set(redisKey, value, 'PX', ttl),
    );
  }

  async increment(key: string, by: number): Promise<number | undefined> {
    const sum = await this.redis.script(incrementScript, [this.keyOf(key)], [by]);
    return sum === null ? undefined : Number(sum);
  }

  async delete(key: string): Promise<boolean> {
    const deleted = await this.redis.use((client) => client.del(this.keyOf(key)));
    return deleted > 0;
  }

  async list(prefix: string): Promise<{ key: string; value: string }[]> {
    const keys = await this.redis.scan(`state:${escapeGlob(prefix)}*`);
    if (keys.length === 0) return [];
    const values = await this.redis.use((client) => client.mget(keys));
    const prefixLength = this.keyOf('').length;
    return keys.flatMap((key, index) => {
      const value = values[index];
      // A key may have gone since the scan.
      return value ? [{ key: key.slice(prefixLength), value }] : [];
    });
  }

  private keyOf(key: string): string {
    return this.redis.key('state', key);
  }
}

/** The parts of a key are encoded, so that no name can pass for a separator or a glob. */
const encode = (text: string): string => Buffer.from(text).toString('base64url');

/** The key of a session's list, less the project's prefix. */
export function sessionKeyOf(skill: string, key: string): string {
  return ['session', encode(skill), ...key.split('\n').map(encode)].join(':');
}

export class RedisMemory implements Memory {
  constructor(private readonly redis: RedisConnection) {}

  read(skill: string, key: string, limit: number): Promise<string[]> {
    return this.redis.use((client) => client.lrange(this.keyOf(skill, key), -limit, -1));
  }

  async append(skill: string, key: string, exchange: string, limit: number): Promise<void> {
    const list = this.keyOf(skill, key);
    await this.redis.atomically([
      ['rpush', list, exchange],
      ['ltrim', list, -limit, -1],
    ]);
  }

  async clear({ skill, key }: { skill?: string; key?: string }): Promise<number> {
    const globs = [skill, key].map((part) => (part === undefined ? '*' : encode(part)));
    const glob = ['session', ...globs].join(':');
    const anonymous = await this.redis.scan(glob);
    const identified = await this.redis.scan(`${glob}:*`);
    const keys = [...new Set([...anonymous, ...identified])];
    if (keys.length === 0) return 0;
    return this.redis.use((client) => client.del(keys));
  }

  private keyOf(skill: string, key: string): string {
    return this.redis.key(sessionKeyOf(skill, key));
  }
}
