import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { storeOf } from '../store/index.js';
import { hashOf, newToken, notePrefix, type StoredToken } from './tokens.js';

export const frontmatter = {
  name: 'auth-token-create',
  description: 'Make a bearer token for an identity. It is shown once',
  'disable-model-invocation': true,
  metadata: {
    params: {
      type: 'object',
      properties: {
        name: { type: 'string', pattern: '^[^\\x00-\\x1f]{1,200}$', description: 'The identity' },
      },
      required: ['name'],
      additionalProperties: false,
    },
  },
};

export default async function authTokenCreate(
  ctx: Call,
  { name }: { name: string },
): Promise<{ token: string }> {
  const token = newToken(name);
  const stored: StoredToken = {
    version: 1,
    name,
    hash: hashOf(token),
    created: new Date().toISOString(),
  };
  const isNew = await storeOf(ctx).claimNote(notePrefix + name, JSON.stringify(stored));
  if (!isNew) {
    const hint = 'To replace it, run auth-token-revoke first.';
    throw new SkillError('INVALID_ARGS', `${name} has a token already`, { hint });
  }
  return { token };
}
