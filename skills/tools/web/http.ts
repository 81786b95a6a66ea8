import dns from 'node:dns';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { pipeline, type Readable, type Transform } from 'node:stream';
import zlib from 'node:zlib';
import { SkillError } from '#kernel';
import { isPublicAddress } from './addresses.js';

export interface HttpRequest {
  url: URL;
  method: string;
  headers: Record<string, string>;
  body: string | undefined;
}

const decompressors = new Map<unknown, () => Transform>([
  ['gzip', zlib.createGunzip],
  ['deflate', zlib.createInflate],
  ['br', zlib.createBrotliDecompress],
]);

/** One request, with no redirect followed. `fetch` cannot be used, as it gives no say in which address it connects to. */
export function send(
  { url, method, headers, body }: HttpRequest,
  options: { signal: AbortSignal; publicOnly: boolean },
): Promise<IncomingMessage> {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  return new Promise((resolve, reject) => {
    if (options.publicOnly && isIP(host) && !isPublicAddress(host)) throw refusal(url, host);
    const lookup = options.publicOnly ? publicLookup(url) : undefined;
    const { request } = url.protocol === 'https:' ? https : http;
    const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
    request(url, { method, headers: { ...headers, ...length }, lookup, signal: options.signal, agent: false }, resolve)
      .on('error', reject)
      .end(body);
  });
}

/** The addresses that are checked are the very ones that are connected to, so a name cannot change its answer between. */
function publicLookup(url: URL): LookupFunction {
  return (hostname, options, done) => {
    dns.lookup(hostname, { ...options, all: true }, (error, found) => {
      const inner = found?.find(({ address }) => !isPublicAddress(address));
      if (error || inner) done(error ?? refusal(url, inner?.address ?? ''), []);
      else if (options.all) done(null, found);
      else done(null, found[0]?.address ?? '', found[0]?.family);
    });
  };
}

function refusal(url: URL, address: string): SkillError {
  const rule = `{ match: "web-fetch(url=${url.origin}/*)", policy: allow }`;
  const message = `${url.host} is at ${address}, which is not a public address. To allow it, the owner can add to trust.rules: ${rule}`;
  return new SkillError('DENIED', message);
}

/** A response's content, decompressed. Reading stops at `mostBytes`, however small it was on the wire. */
export async function readBody(response: IncomingMessage, mostBytes: number): Promise<{ bytes: Buffer; cut: boolean }> {
  const isEmpty = response.headers['content-length'] === '0' || [204, 304].includes(response.statusCode ?? 0);
  const decompress = isEmpty ? undefined : decompressors.get(response.headers['content-encoding']?.toLowerCase());
  const stream: Readable = decompress ? pipeline(response, decompress(), () => {}) : response;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > mostBytes) break;
  }
  return { bytes: Buffer.concat(chunks).subarray(0, mostBytes), cut: size > mostBytes };
}
