/** A URL's host as a socket takes it, which for an IPv6 address is without the brackets. */
export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

export function portOf(url: URL): number {
  return url.port ? Number(url.port) : defaultPortOf(url);
}

export function defaultPortOf(url: URL): number {
  return url.protocol === 'https:' ? 443 : 80;
}

/** `host:port`, with an IPv6 address in brackets. */
export function authorityOf(host: string, port: number | string): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
