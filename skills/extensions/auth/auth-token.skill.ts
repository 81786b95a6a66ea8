// This skill is not on the public API, because it reads the store's notes, which are kept out of
// the reach of the state skills.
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
  if (!name) return undefined;
  const note = await existingStoreOf(ctx.call)?.getNote(notePrefix + name);
  if (!note) return undefined;
  const stored: StoredToken = JSON.parse(note);
  // A plain comparison is safe: the time that comparing two hashes takes says nothing of the token.
  return stored.hash === hashOf(token) ? name : undefined;
}
