import dns from 'node:dns';
import type { LookupFunction } from 'node:net';
import { SkillError } from 'agent-apps';
import { isPublicAddress } from './addresses.js';

/**
 * The addresses that are checked are the very ones that are connected to, so a name cannot change
 * its answer between.
 */
export function publicLookup(url: URL): LookupFunction {
  return (hostname, options, done) => {
    dns.lookup(hostname, { ...options, all: true }, (error, addresses) => {
      if (error) return done(error, []);
      const nonPublic = addresses.find(({ address }) => !isPublicAddress(address));
      if (nonPublic) return done(notPublic(url, nonPublic.address), []);
      if (options.all) return done(null, addresses);
      const [first] = addresses;
      done(null, first?.address ?? '', first?.family);
    });
  };
}

export function notPublic(url: URL, address: string): SkillError {
  const fault = `${url.host} is at ${address}, which is not a public address`;
  return new SkillError('DENIED', `${fault}. ${howToAllow(url)}`);
}

export function howToAllow(url: URL): string {
  const rule = `{ match: "web-fetch(url=${url.origin}/*)", policy: allow }`;
  return `To allow it, the owner can add to trust.rules: ${rule}`;
}
