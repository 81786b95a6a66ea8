import { BlockList, isIP, isIPv6 } from 'node:net';
import { domainToASCII } from 'node:url';
import { hostOf, portOf } from './endpoint.js';

const alwaysExempt = ['localhost', '127.0.0.1', '::1'];

/** Whether `url` is reached directly, given the value of `NO_PROXY`. No name is resolved. */
export function isExempt(url: URL, noProxy: string): boolean {
  const host = hostOf(url).replace(/\.$/, '');
  if (alwaysExempt.includes(host)) return true;
  const entries = noProxy.split(/[\s,]+/).filter(Boolean);
  return entries.some((entry) => matchesEntry(host, portOf(url), entry));
}

function matchesEntry(host: string, port: number, entry: string): boolean {
  // The last group of a bare IPv6 address would pass for a port.
  const portSuffix = isIPv6(entry) ? undefined : /:\d+$/.exec(entry)?.[0];
  if (portSuffix && portSuffix !== `:${port}`) return false;
  const pattern = portSuffix ? entry.slice(0, -portSuffix.length) : entry;
  if (pattern === '*') return true;
  return isIP(host) ? isInRange(host, pattern) : isInDomain(host, pattern);
}

function isInDomain(host: string, pattern: string): boolean {
  const domain = domainToASCII(pattern.replace(/^\*?\.|\.$/g, ''));
  return host === domain || host.endsWith(`.${domain}`);
}

/** `range` is one address or a CIDR range. Anything else matches nothing. */
function isInRange(address: string, range: string): boolean {
  const [, network = '', prefix] = /^\[?([^\]/]+)\]?(?:\/(\d+))?$/.exec(range) ?? [];
  if (isIP(network) !== isIP(address)) return false;
  const family = isIPv6(address) ? 'ipv6' : 'ipv4';
  const addressBits = family === 'ipv6' ? 128 : 32;
  const prefixBits = Number(prefix ?? addressBits);
  if (prefixBits > addressBits) return false;
  const subnet = new BlockList();
  subnet.addSubnet(network, prefixBits, family);
  return subnet.check(address, family);
}
