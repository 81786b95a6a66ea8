import { SkillError } from 'agent-apps';
import { isJson } from '#core/data';
import { MiB } from '#core/limits';
import type { Call } from '#kernel/context/context';
import { storeOf } from '../store/index.js';
import { lengthOf } from '../timing/index.js';

export const frontmatter = {
  name: 'state-set',
  description: 'Keep a JSON value under a key',
  metadata: {
    params: {
      type: 'object',
      properties: {
        key: { type: 'string', pattern: '^[^\\x00-\\x1f]{1,1000}$' },
        value: { 'x-json': true },
        ttl: { type: 'string', description: 'Forget it after a duration, such as 7d' },
      },
      required: ['key', 'value'],
      additionalProperties: false,
    },
  },
};

const maxValueBytes = 4 * MiB;

export default async function stateSet(
  ctx: Call,
  { key, value, ttl }: { key: string; value: unknown; ttl?: string },
): Promise<void> {
  if (!isJson(value)) {
    throw new SkillError('INVALID_ARGS', 'The value must be JSON: it would not come back as it is');
  }
  const json = JSON.stringify(value);
  if (Buffer.byteLength(json) > maxValueBytes) {
    throw new SkillError('LIMIT', `The value is over the limit of ${maxValueBytes / MiB} MiB`);
  }
  const ttlMs = ttl === undefined ? undefined : lengthOf(ttl, 1);
  await storeOf(ctx).state.set(key, json, ttlMs);
}
