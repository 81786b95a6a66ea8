import http, { type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import { isIP } from 'node:net';
import { pipeline, type Readable, type Transform } from 'node:stream';
import zlib from 'node:zlib';
import type { Env } from '#core/home';
import { isPublicAddress } from './addresses.js';
import { defaultPortOf, hostOf } from './endpoint.js';
import { agentFor, proxyFor } from './proxy.js';
import { notPublic, publicLookup } from './public-lookup.js';

export interface HttpRequest {
  url: URL;
  method: string;
  headers: Record<string, string>;
  body: string | undefined;
}

export interface SendOptions {
  signal: AbortSignal;
  /** Its variables say whether the request goes through a proxy. */
  env: Env;
  /** Refuses a host that has an address which is not public. */
  publicOnly: boolean;
}

const decompressors = new Map<unknown, () => Transform>([
  ['gzip', zlib.createGunzip],
  ['deflate', zlib.createInflate],
  ['br', zlib.createBrotliDecompress],
]);

/**
 * One request, with no redirect followed. `fetch` cannot be used, as it gives no say in which
 * address it connects to.
 */
export async function send(request: HttpRequest, options: SendOptions): Promise<IncomingMessage> {
  const { url } = request;
  const { signal, env, publicOnly } = options;
  if (!publicOnly) {
    const agent = await agentFor(url, env);
    return transmit(request, { signal, agent: agent ?? false });
  }

  const host = hostOf(url);
  if (isIP(host) && !isPublicAddress(host)) throw notPublic(url, host);
  const proxy = proxyFor(url, env);
  if (!proxy) return transmit(request, { signal, agent: false, lookup: publicLookup(url) });

  const { openPublicTunnel } = await import('./public-tunnel.js');
  const tunnel = await openPublicTunnel(url, proxy, signal);
  // With no agent to tell it the scheme's port, Node would add a port to every Host header.
  const defaultPort = defaultPortOf(url);
  try {
    return await transmit(request, { signal, defaultPort, createConnection: () => tunnel });
  } catch (error) {
    tunnel.destroy();
    throw error;
  }
}

function transmit(request: HttpRequest, connection: RequestOptions): Promise<IncomingMessage> {
  const { url, method, body } = request;
  const client = url.protocol === 'https:' ? https : http;
  const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
  const headers = { ...request.headers, ...length };
  return new Promise((resolve, reject) => {
    client
      .request(url, { ...connection, method, headers }, resolve)
      .on('error', reject)
      .end(body);
  });
}

/**
 * A response's content, decompressed. Reading stops at `maxBytes`, however small it was on the
 * wire.
 */
export async function readBody(
  response: IncomingMessage,
  maxBytes: number,
): Promise<{ bytes: Buffer; cut: boolean }> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of decompressed(response)) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > maxBytes) break;
  }
  return { bytes: Buffer.concat(chunks).subarray(0, maxBytes), cut: size > maxBytes };
}

function decompressed(response: IncomingMessage): Readable {
  const { headers, statusCode } = response;
  const isEmpty = headers['content-length'] === '0' || statusCode === 204 || statusCode === 304;
  const createDecompressor = decompressors.get(headers['content-encoding']?.toLowerCase());
  if (isEmpty || !createDecompressor) return response;
  // Whoever reads the stream hears of its errors, so the callback has nothing to do.
  return pipeline(response, createDecompressor(), () => {});
}
