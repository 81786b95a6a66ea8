import { SkillError } from 'agent-apps';
import {
  createRemoteJWKSet,
  decodeJwt,
  errors,
  type JWTPayload,
  type JWTVerifyGetKey,
  jwtVerify,
} from 'jose';
import { own } from '#core/data';
import type { AnyContext } from '#kernel/context/context';
import type { Resource } from '#kernel/context/host';
import type { Credentials } from './index.js';

export const frontmatter = {
  name: 'auth-oauth',
  description: "The auth provider that checks a JWT against its issuer's keys",
  metadata: { visibility: 'hidden' },
};

interface Options {
  issuer: string;
  audience: string;
  'jwks-url'?: string;
  claim?: string;
}

const keySets: Resource<Map<string, JWTVerifyGetKey>> = { name: 'jwks', open: () => new Map() };

export default async function authOauth(
  ctx: AnyContext,
  { token, options }: Credentials<Options>,
): Promise<unknown> {
  const { issuer, audience } = options;
  // Issuers differ on the final slash, and so do the people who copy their address.
  const issuers = [issuer.replace(/\/$/, ''), issuer.replace(/\/?$/, '/')];
  try {
    if (!token || !issuers.includes(decodeJwt(token).iss ?? '')) return undefined;
    const checks = { issuer: issuers, audience, clockTolerance: 5, requiredClaims: ['exp'] };
    return identityOf(
      (await jwtVerify(token, await keysOf(options, ctx), checks)).payload,
      options,
    );
  } catch (error) {
    if (!(error instanceof errors.JOSEError) || /GENERIC|TIMEOUT|JWKS_INVALID/.test(error.code))
      throw error;
    ctx.log.debug(`A token is refused: ${error.message}`);
    return undefined;
  }
}

function identityOf(claims: JWTPayload, { claim }: Options): unknown {
  if (claim) return claims[claim];
  return claims.email && String(claims.email_verified) !== 'false' ? claims.email : claims.sub;
}

/** jose keeps the keys for ten minutes, and fetches them again when it meets a new one. */
async function keysOf(options: Options, { host }: AnyContext): Promise<JWTVerifyGetKey> {
  const [known, key] = [host.use(keySets), options['jwks-url'] ?? options.issuer];
  const keys =
    known.get(key) ??
    createRemoteJWKSet(new URL(options['jwks-url'] ?? (await discover(options.issuer))));
  known.set(key, keys);
  return keys;
}

/** OpenID Connect's address for an issuer's metadata, then that of RFC 8414. */
async function discover(issuer: string): Promise<string> {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, '');
  for (const url of [
    `${origin}${path}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${path}`,
  ]) {
    const reading = fetch(url, { signal: AbortSignal.timeout(5000) }).then((response) =>
      response.json(),
    );
    const found = own(await reading.catch(() => undefined), 'jwks_uri');
    if (typeof found === 'string') return found;
  }
  throw new SkillError(
    'FAILED',
    `The keys of ${issuer} cannot be found. Check auth's issuer, or give its jwks-url`,
  );
}
