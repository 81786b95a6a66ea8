import type { AnyContext } from '#kernel/context/context';
import { existingStoreOf } from '../store/index.js';
import type { Credentials } from './index.js';
import { hashOf, nameIn, notePrefix, type StoredToken } from './tokens.js';

export const frontmatter = {
  name: 'auth-token',
  description: 'The auth provider for the tokens of auth-token-create',
  metadata: { visibility: 'hidden' },
};

export default async function authToken(
  ctx: AnyContext,
  { token = '' }: Credentials,
): Promise<string | undefined> {
  const name = nameIn(token);
  const note = name && (await existingStoreOf(ctx.call)?.getNote(notePrefix + name));
  // The time that comparing two hashes takes says nothing of the token.
  return note && (JSON.parse(note) as StoredToken).hash === hashOf(token) ? name : undefined;
}
