// This skill is not on the public API, because it verifies tokens with the bundled package jose.
import { type Context, defineSlot, SkillError } from 'agent-apps';
import {
  createRemoteJWKSet,
  customFetch,
  decodeJwt,
  errors,
  type JWTPayload,
  type JWTVerifyGetKey,
  jwtVerify,
} from 'jose';
import { own } from '#core/data';
import { MiB } from '#core/limits';
import { readFetchedBody } from '../../tools/web/fetched-body.js';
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

const maxDocumentBytes = MiB;

/** Each issuer's keys, by its `jwks-url` or else its own address. */
const keySetsSlot = defineSlot<Map<string, JWTVerifyGetKey>>('agent-apps.jwks', {
  scope: 'global',
});

export default async function authOauth(
  ctx: Context,
  { token, options }: Credentials<Options>,
): Promise<unknown> {
  const { issuer, audience } = options;
  // Issuers differ on the final slash, and so do the people who copy their address.
  const issuers = [issuer.replace(/\/$/, ''), issuer.replace(/\/?$/, '/')];
  try {
    if (!token || !issuers.includes(decodeJwt(token).iss ?? '')) return undefined;
    const keySet = await keySetOf(options, ctx);
    const checks = { issuer: issuers, audience, clockTolerance: 5, requiredClaims: ['exp'] };
    const { payload } = await jwtVerify(token, keySet, checks);
    return identityOf(payload, options);
  } catch (error) {
    if (!isFaultOfToken(error)) throw error;
    ctx.log.debug(`A token is refused: ${error.message}`);
    return undefined;
  }
}

/** The codes that are left out mean that the issuer's keys could not be fetched or read. */
function isFaultOfToken(error: unknown): error is errors.JOSEError {
  return error instanceof errors.JOSEError && !/GENERIC|TIMEOUT|JWKS_INVALID/.test(error.code);
}

function identityOf(claims: JWTPayload, { claim }: Options): unknown {
  if (claim) return claims[claim];
  const isUnverified = String(claims.email_verified) === 'false';
  return claims.email && !isUnverified ? claims.email : claims.sub;
}

/** jose keeps the keys for ten minutes, and fetches them again when it meets a new one. */
async function keySetOf(options: Options, ctx: Context): Promise<JWTVerifyGetKey> {
  const keySets = keySetsSlot.get(ctx) ?? new Map<string, JWTVerifyGetKey>();
  keySetsSlot.set(ctx, keySets);
  const address = options['jwks-url'] ?? options.issuer;
  const cached = keySets.get(address);
  if (cached) return cached;

  const url = options['jwks-url'] ?? (await discoverJwksUrl(options.issuer));
  const keySet = createRemoteJWKSet(new URL(url), { [customFetch]: fetchWithinLimit });
  keySets.set(address, keySet);
  return keySet;
}

/** Tries OpenID Connect's address for an issuer's metadata, then that of RFC 8414. */
async function discoverJwksUrl(issuer: string): Promise<string> {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, '');
  const metadataUrls = [
    `${origin}${path}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${path}`,
  ];
  for (const url of metadataUrls) {
    const metadata = await fetchJson(url);
    const jwksUrl = own(metadata, 'jwks_uri');
    if (typeof jwksUrl === 'string') return jwksUrl;
  }
  throw new SkillError(
    'FAILED',
    `The keys of ${issuer} cannot be found. Check auth's issuer, or give its jwks-url`,
  );
}

/** Gives `undefined` if there is no JSON at that address. */
async function fetchJson(url: string): Promise<unknown> {
  try {
    const response = await fetchWithinLimit(url, { signal: AbortSignal.timeout(5000) });
    return await response.json();
  } catch (error) {
    if (error instanceof SkillError) throw error;
    return undefined;
  }
}

async function fetchWithinLimit(url: string, options: RequestInit): Promise<Response> {
  const response = await fetch(url, options);
  const { text, cut } = await readFetchedBody(response, maxDocumentBytes);
  if (cut) {
    // `LIMIT` would tell the caller that its own request is too large.
    throw new SkillError('FAILED', `${url} is over the limit of ${maxDocumentBytes / MiB} MiB`);
  }
  return new Response(text || null, { status: response.status });
}
