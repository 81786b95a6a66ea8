import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { existingStoreOf } from '../store/index.js';
import { notePrefix, type StoredToken } from './tokens.js';

export const frontmatter = {
  name: 'auth-token-list',
  description: 'List the identities that have a token',
  metadata: { params: { type: 'object', properties: {}, additionalProperties: false } },
};

type TokenSummary = Pick<StoredToken, 'name' | 'created'>;

export default async function authTokenList(ctx: Call): Promise<TokenSummary[]> {
  const notes = (await existingStoreOf(ctx)?.listNotes(notePrefix)) ?? [];
  const tokens = notes.map((note): StoredToken => JSON.parse(note));
  return tokens
    .map(({ name, created }) => ({ name, created }))
    .sort((a, b) => a.name.localeCompare(b.name));
}

export function display(tokens: TokenSummary[]): string {
  return formatTable(
    ['NAME', 'CREATED'],
    tokens.map(({ name, created }) => [name, created]),
  );
}
