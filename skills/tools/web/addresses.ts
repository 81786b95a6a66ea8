import ipaddr from 'ipaddr.js';

/**
 * Whether an IP address is on the public internet. Loopback, private, link-local, shared, multicast
 * and reserved ranges are not, and neither is an IPv6 address that only wraps or translates to an
 * IPv4 one in those.
 */
export function isPublicAddress(text: string): boolean {
  const bare = text.replace(/^\[|\]$/g, '');
  if (!ipaddr.isValid(bare)) return false;
  const address = ipaddr.process(bare);
  const bytes = address.toByteArray();
  if (address.range() === 'rfc6052') {
    // NAT64 translates an address in 64:ff9b::/96 to the IPv4 address in its last four bytes.
    const hasWellKnownPrefix = bytes.slice(4, 12).every((byte) => byte === 0);
    return hasWellKnownPrefix && isPublicAddress(bytes.slice(12).join('.'));
  }
  if (address.range() !== 'unicast') return false;
  if (address.kind() === 'ipv4') return true;
  // Only 2000::/3 has been handed out for global use.
  return ((bytes[0] as number) & 0xe0) === 0x20;
}
