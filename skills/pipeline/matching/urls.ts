import { matchesWildcard } from '#core/wildcard';

/** A URL glob in its parts. With no scheme it is for any, and with no path for the whole host. */
function partsOf(glob: string): { scheme: string; host: string; path: string } {
  const [, scheme = '*', host = '', path = '*'] =
    /^(?:([a-z*]+):\/\/)?([^/]*)(\/.*)?$/is.exec(glob) ?? [];
  return { scheme: scheme.toLowerCase(), host: host.toLowerCase(), path };
}

function hostOf({ hostname }: URL): string {
  return hostname.replace(/\.$/, '');
}

/**
 * The parts are matched one by one, so that no star in the host can reach into the path or the user
 * name.
 */
export function matchesUrl(glob: string, text: string, { anyPort = false } = {}): boolean {
  const url = URL.parse(text);
  if (!url) return false;
  const { scheme, host, path } = partsOf(glob);
  const defaultPort = url.protocol === 'https:' ? '443' : '80';
  const hosts = [`${hostOf(url)}:${url.port || defaultPort}`];
  if (anyPort || !url.port) hosts.push(hostOf(url));
  return (
    matchesWildcard(scheme, url.protocol.slice(0, -1)) &&
    hosts.some((spelling) => matchesWildcard(host, spelling)) &&
    matchesWildcard(path, url.pathname + url.search)
  );
}

/** The test for rules that refuse: on any port, and with letters that are spelt as `%61`. */
export function mayMatchUrl(glob: string, text: string): boolean {
  const spellings = [text, decodePlainCharacters(text)];
  return spellings.some((spelling) => matchesUrl(glob, spelling, { anyPort: true }));
}

function decodePlainCharacters(url: string): string {
  return url.replace(/%[0-7][0-9a-f]/gi, (encoded) => {
    const character = decodeURIComponent(encoded);
    return /[\w./~-]/.test(character) ? character : encoded;
  });
}

/** Whether a glob matches a URL and spells out its host. */
export function namesHost(glob: string, url: URL): boolean {
  const hostWithoutPort = partsOf(glob).host.replace(/:[\d*]+$|\*$/, '');
  return hostWithoutPort === hostOf(url) && matchesUrl(glob, url.href);
}
