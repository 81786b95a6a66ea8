import type { Steps } from '../parts.js';
import type { RedisConnection } from './connection.js';

/** A hash for each run. */
export class RedisSteps implements Steps {
  constructor(private readonly redis: RedisConnection) {}

  async list(run: string): Promise<[string, string][]> {
    const steps = await this.redis.use((client) => client.hgetall(this.keyOf(run)));
    return Object.entries(steps);
  }

  async write(run: string, steps: [string, string | undefined][]): Promise<void> {
    const hash = this.keyOf(run);
    await this.redis.atomically(
      steps.map(([key, value]) =>
        value === undefined ? ['hdel', hash, key] : ['hset', hash, key, value],
      ),
    );
  }

  async clear(run: string): Promise<void> {
    await this.redis.use((client) => client.del(this.keyOf(run)));
  }

  keyOf(run: string): string {
    return this.redis.key('journal', 'steps', run);
  }
}
