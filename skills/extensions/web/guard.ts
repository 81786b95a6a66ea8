import type { IncomingMessage, ServerResponse } from 'node:http';
import { isIP } from 'node:net';
import { defineSlot, type Slot } from 'agent-apps';
import { matchesWildcard } from '#core/wildcard';
import type { Call } from '#kernel/context/context';
import { identify, type Verifier } from '../auth/index.js';
import { RateLimit, Refusal } from '../dispatch/index.js';
import type { Bounds } from './settings.js';

/** A minute's requests from an address on another machine, unless `web.rate` is set. */
const defaultRate = 6000;

/** The counts outlast the edits of the project. */
const ratesSlot: Slot<RateLimit> = defineSlot('agent-apps.web-rates', { scope: 'global' });

/** A name or an IPv4 address, or else an IPv6 address in brackets, with any port. */
const hostHeader = /^(?:([\w.-]+)|\[([\da-f:.]+)\])(?::\d+)?$/;

export const resourcePath = '/.well-known/oauth-protected-resource';

/** Decides which requests are let in, and who has sent them. */
export class Guard {
  private readonly rates: RateLimit;
  /** The `Host` that was last let in, which spares most requests the check. */
  private lastHost: string | undefined;

  constructor(
    readonly bounds: Bounds,
    readonly verifiers: Verifier[],
    private readonly server: Call,
  ) {
    this.rates = ratesSlot.get(server) ?? new RateLimit(60_000);
    ratesSlot.set(server, this.rates);
  }

  /** Throws a refusal for a foreign `Host` or `Origin`, or for a client that is too quick. */
  admit(request: IncomingMessage): void {
    const { host = '', origin } = request.headers;
    if (host !== this.lastHost && !this.isOurHost(host)) {
      throw new Refusal(403, 'That Host is not in web.hosts');
    }
    this.lastHost = host;
    if (origin !== undefined && !this.isOurOrigin(origin, host) && !this.isListedOrigin(origin)) {
      throw new Refusal(403, 'That Origin is not in web.origins');
    }
    this.count(request);
  }

  count(request: IncomingMessage): void {
    const address = this.addressOf(request);
    const limit = this.bounds.rate ?? defaultRateFor(address);
    if (!limit) return;
    const wait = this.rates.take(address, limit);
    if (wait) throw new Refusal(429, 'Too many requests', { 'retry-after': String(wait) });
  }

  /**
   * Lets a listed origin read the answer. True if this was a browser's preflight, which it has
   * answered.
   */
  answerCors({ headers, method }: IncomingMessage, response: ServerResponse): boolean {
    if (headers.origin === undefined || !this.isListedOrigin(headers.origin)) return false;
    response.setHeader('access-control-allow-origin', headers.origin).setHeader('vary', 'origin');
    response.setHeader('access-control-expose-headers', '*');
    if (method !== 'OPTIONS' || !headers['access-control-request-method']) return false;
    response.setHeader(
      'access-control-allow-headers',
      headers['access-control-request-headers'] ?? '',
    );
    response
      .writeHead(204, { 'access-control-allow-methods': 'GET, POST, PUT, PATCH, DELETE' })
      .end();
    return true;
  }

  /**
   * The caller's identity. With `auth`, a caller who has none is refused, unless the route is
   * public.
   */
  async identify(
    request: IncomingMessage,
    isPublic: boolean,
    token = bearerOf(request),
  ): Promise<string | undefined> {
    if (this.verifiers.length === 0) return undefined;
    const credentials = { token, headers: request.headers };
    const identity = await identify(this.verifiers, credentials, this.server);
    if (identity !== undefined || isPublic) return identity;
    const details: string[] = [];
    if (token) details.push('error="invalid_token"');
    if (this.issuers.length > 0) {
      details.push(`resource_metadata="${this.originOf(request)}${resourcePath}"`);
    }
    const headers = { 'www-authenticate': `Bearer ${details.join(', ')}`.trim() };
    throw new Refusal(401, token ? 'The token is not valid' : 'A bearer token is needed', headers);
  }

  /** The OAuth servers at which a client can get a token. */
  get issuers(): unknown[] {
    return this.verifiers.flatMap(({ options }) =>
      options.provider === 'oauth' ? [options.issuer] : [],
    );
  }

  originOf({ headers }: IncomingMessage): string {
    const isSecure = this.bounds.proxy && headers['x-forwarded-proto'] === 'https';
    return `${isSecure ? 'https' : 'http'}://${headers.host}`;
  }

  /**
   * A proxy adds the address that it saw at the end. Whatever comes before that, the client may
   * have made up.
   */
  addressOf({ headers, socket }: IncomingMessage): string {
    const forwarded = this.bounds.proxy
      ? headers['x-forwarded-for']?.toString().split(',').at(-1)?.trim()
      : undefined;
    return forwarded || (socket.remoteAddress ?? '');
  }

  /**
   * A page on another site can point a name of its own at this server. It cannot do that with an
   * address.
   */
  private isOurHost(header: string): boolean {
    const [, name, ipv6Address] = hostHeader.exec(header.toLowerCase()) ?? [];
    if (!name) return ipv6Address !== undefined;
    if (isIP(name) !== 0) return true;
    const names = ['localhost', '*.localhost', this.bounds.host, ...this.bounds.hosts];
    const withoutPort = (pattern: string): string => pattern.toLowerCase().replace(/:\d+$/, '');
    return names.some((pattern) => matchesWildcard(withoutPort(pattern), name));
  }

  private isOurOrigin(origin: string, host: string): boolean {
    return origin === `http://${host}` || origin === `https://${host}`;
  }

  private isListedOrigin(origin: string): boolean {
    return this.bounds.origins.some((pattern) =>
      matchesWildcard(pattern.replace(/\/$/, ''), origin),
    );
  }
}

function defaultRateFor(address: string): number | undefined {
  const isLoopback = /^(::ffff:)?127\.|^::1$/.test(address);
  return isLoopback ? undefined : defaultRate;
}

function bearerOf({ headers }: IncomingMessage): string | undefined {
  return /^bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
}
