import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { existingStoreOf } from '../store/index.js';
import { notePrefix } from './tokens.js';

export const frontmatter = {
  name: 'auth-token-revoke',
  description: "End an identity's token, at once",
  'disable-model-invocation': true,
  metadata: {
    params: {
      type: 'object',
      properties: { name: { type: 'string' } },
      required: ['name'],
      additionalProperties: false,
    },
  },
};

export default async function authTokenRevoke(
  ctx: Call,
  { name }: { name: string },
): Promise<{ revoked: string }> {
  const store = existingStoreOf(ctx);
  const note = await store?.getNote(notePrefix + name);
  if (!store || !note) {
    const hint = 'auth-token-list shows who has one.';
    throw new SkillError('NOT_FOUND', `${name} has no token`, { hint });
  }
  await store.setNote(notePrefix + name, undefined);
  return { revoked: name };
}
