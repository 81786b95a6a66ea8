import { createHash, randomBytes } from 'node:crypto';

/** A token as the store keeps it. */
export interface StoredToken {
  version: 1;
  name: string;
  /** SHA-256, which is enough for a secret of 256 random bits. */
  hash: string;
  created: string;
}

export const notePrefix = 'auth-token ';

/** A token carries its name, so that checking it is one look-up. */
export function newToken(name: string): string {
  return `aa_${Buffer.from(name).toString('hex')}_${randomBytes(32).toString('hex')}`;
}

export function nameIn(token: string): string | undefined {
  const hex = /^aa_([0-9a-f]{2,1600})_[0-9a-f]{64}$/.exec(token)?.[1];
  return hex && Buffer.from(hex, 'hex').toString();
}

export function hashOf(token: string): string {
  return createHash('sha256').update(token).digest('hex');
}
