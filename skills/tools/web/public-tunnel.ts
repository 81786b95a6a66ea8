import type { LookupAddress } from 'node:dns';
import { isIP, type Socket } from 'node:net';
import tls from 'node:tls';
import { SkillError } from 'agent-apps';
import { codeOf, messageOf } from '#core/errors';
import { authorityOf, hostOf, portOf } from './endpoint.js';
import { openTunnel } from './proxy-connection.js';
import { howToAllow, publicLookup } from './public-lookup.js';

/**
 * A connection through the proxy to a public address of the URL's host. The proxy is given the
 * address that was judged and never the name, which it might resolve to an inner one.
 */
export async function openPublicTunnel(url: URL, proxy: URL, signal: AbortSignal): Promise<Socket> {
  const addresses = await resolvePublic(url);
  // More proxies have a route for IPv4 than for IPv6.
  addresses.sort((first, second) => first.family - second.family);
  const authorities = addresses.map(({ address }) => authorityOf(address, portOf(url)));
  const socket = await openFirstTunnel(proxy, authorities, signal);
  if (url.protocol === 'http:') return socket;
  const host = hostOf(url);
  return tls.connect({ socket, host, servername: isIP(host) ? undefined : host });
}

function resolvePublic(url: URL): Promise<LookupAddress[]> {
  return new Promise((resolve, reject) => {
    publicLookup(url)(hostOf(url), { all: true }, (error, addresses) => {
      if (!error) resolve(addresses as LookupAddress[]);
      else reject(error instanceof SkillError ? error : unresolved(url, error));
    });
  });
}

async function openFirstTunnel(
  proxy: URL,
  authorities: string[],
  signal: AbortSignal,
): Promise<Socket> {
  let firstFailure: unknown;
  for (const authority of authorities) {
    try {
      return await openTunnel(proxy, authority, signal);
    } catch (error) {
      if (!isUnreachableAddress(error)) throw error;
      firstFailure ??= error;
    }
  }
  throw firstFailure;
}

/** A proxy answers 5xx when it cannot connect, so another address may do. A 4xx is its verdict. */
function isUnreachableAddress(error: unknown): boolean {
  return error instanceof SkillError && Number(error.details?.proxyStatus) >= 500;
}

function unresolved(url: URL, cause: Error): SkillError {
  const reason = codeOf(cause) ?? messageOf(cause);
  const sentences = [
    `${url.hostname} cannot be resolved on this machine (${reason}).`,
    "A model's request goes to the proxy only once its address is known to be public.",
    howToAllow(url),
  ];
  return new SkillError('FAILED', sentences.join(' '), { cause });
}
