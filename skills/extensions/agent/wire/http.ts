// Requests go through `node:http`. `fetch` takes longer to load than all the rest, and gives up
// after 300 s by itself.
import type { IncomingMessage } from 'node:http';
import { codeOf } from '#core/errors';
import type { Env } from '#core/home';
import { agentFor } from '../../../tools/web/proxy.js';
import type { HttpRequest } from './format.js';
import { maxResponseBytes, overLimit } from './limits.js';

interface Options {
  env: Env;
  signal: AbortSignal;
}

const mostRedirects = 3;
/**
 * How long a server gets to close a response after its last event, so that the connection can be
 * used again.
 */
const drainMs = 1000;

/**
 * Sends a request, and follows a redirect that stays on its host. The key must not go to any other.
 */
export async function post(request: HttpRequest, options: Options): Promise<IncomingMessage> {
  let { url } = request;
  for (let redirects = 0; ; redirects++) {
    const response = await send({ ...request, url }, options);
    const isRedirect = response.statusCode === 307 || response.statusCode === 308;
    const next = isRedirect ? URL.parse(response.headers.location ?? '', url) : null;
    const isSafe =
      next?.hostname === url.hostname && (next.protocol === 'https:' || next.origin === url.origin);
    if (!next || !isSafe || redirects === mostRedirects) return response;
    response.destroy();
    url = next;
  }
}

async function send(request: HttpRequest, options: Options): Promise<IncomingMessage> {
  const { url } = request;
  const agent = await agentFor(url, options.env);
  const client = process.getBuiltinModule(url.protocol === 'https:' ? 'node:https' : 'node:http');
  const body = Buffer.from(request.body);
  const headers = { ...request.headers, 'content-length': body.length };
  return new Promise((resolve, reject) => {
    let isAnswered = false;
    const outgoing = client.request(url, {
      method: 'POST',
      headers,
      agent,
      signal: options.signal,
    });
    outgoing.on('response', (response) => {
      isAnswered = true;
      resolve(response);
    });
    outgoing.on('error', (error) => {
      // The server closed an idle connection just as it was being used again, and has not seen the
      // request.
      const isStale = !isAnswered && outgoing.reusedSocket && codeOf(error) === 'ECONNRESET';
      if (isStale) resolve(send(request, options));
      else reject(error);
    });
    outgoing.end(body);
  });
}

/**
 * The body of a response. Whoever stops reading early leaves the connection fit to be used again.
 */
export async function* chunksOf(response: IncomingMessage): AsyncIterable<Buffer> {
  let size = 0;
  try {
    for await (const chunk of response.iterator({ destroyOnReturn: false })) {
      size += chunk.length;
      if (size > maxResponseBytes) throw overLimit('The response', maxResponseBytes);
      yield chunk;
    }
  } finally {
    await release(response);
  }
}

async function release(response: IncomingMessage): Promise<void> {
  if (response.destroyed) return;
  response.on('error', () => {}).resume();
  if (response.complete) {
    // The connection goes back to the pool on a later tick, and the next request should find it
    // there.
    await new Promise((closed) => response.once('close', closed));
    return;
  }
  response.socket.unref();
  const timer = setTimeout(() => response.destroy(), drainMs).unref();
  response.once('close', () => clearTimeout(timer));
}

/** The start of a body, as text. `cut` says that there is more than `maxBytes` of it. */
export async function readText(
  chunks: AsyncIterable<Buffer>,
  maxBytes: number,
): Promise<{ text: string; cut: boolean }> {
  const read: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    read.push(chunk);
    size += chunk.length;
    if (size > maxBytes) break;
  }
  return { text: new TextDecoder().decode(Buffer.concat(read)), cut: size > maxBytes };
}
