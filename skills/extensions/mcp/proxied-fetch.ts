import { setMaxListeners } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Env } from '#core/home';
import { version } from '#kernel/discovery/library';
import { proxyFor } from '../../tools/web/proxy.js';

const statusesWithoutBody = [204, 205, 304];

/**
 * A `fetch` that honours the proxy variables, which Node's own does not. Through a proxy it does
 * only what the SDK needs: a body is text, and the SDK follows redirects by itself.
 */
export async function proxiedFetch(
  address: string | URL,
  init: RequestInit,
  env: Env,
): Promise<Response> {
  const url = new URL(address);
  try {
    if (proxyFor(url, env)) return await fetchThroughProxy(url, init, env);
  } catch (cause) {
    // This is how `fetch` reports a failure of the network.
    throw new TypeError('fetch failed', { cause });
  }
  return fetch(url, init);
}

async function fetchThroughProxy(url: URL, init: RequestInit, env: Env): Promise<Response> {
  const { send } = await import('../../tools/web/http.js');
  const headers: Record<string, string> = { 'user-agent': `agent-apps/${version}` };
  new Headers(init.headers).forEach((value, name) => {
    headers[name] = value;
  });
  headers['accept-encoding'] = 'identity';
  const signal = init.signal ?? new AbortController().signal;
  // All requests to one server listen to the same signal.
  setMaxListeners(0, signal);
  const request = { url, method: init.method ?? 'GET', headers, body: init.body?.toString() };
  return toResponse(await send(request, { signal, env, publicOnly: false }));
}

function toResponse(message: IncomingMessage): Response {
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(message.headersDistinct)) {
    for (const value of values) headers.append(name, value);
  }
  const { statusCode: status = 0, statusMessage: statusText } = message;
  const hasBody = !statusesWithoutBody.includes(status);
  if (!hasBody) message.resume();
  return new Response(hasBody ? bodyOf(message) : null, { status, statusText, headers });
}

/** On Node 20, `Readable.toWeb` can throw an uncaught error after its reader has cancelled. */
function bodyOf(message: IncomingMessage): ReadableStream<Uint8Array> {
  const chunks = message[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel(): void {
      message.destroy();
    },
  });
}
