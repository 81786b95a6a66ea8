import { own, tryJson } from '#core/data';
import type { Env } from '#core/home';
import { proxiedFetch } from './proxied-fetch.js';

/**
 * The SDK waits for ever for an answer whose stream has ended without it. This `fetch` ends each
 * such stream with an error for its request, which the SDK disregards if the answer has come.
 */
export async function answeringFetch(
  url: string | URL,
  init: RequestInit | undefined,
  env: Env,
): Promise<Response> {
  const response = await proxiedFetch(url, init ?? {}, env);
  const id = typeof init?.body === 'string' ? own(tryJson(init.body), 'id') : undefined;
  const isEventStream = response.headers.get('content-type')?.includes('text/event-stream');
  if (id === undefined || !response.body || !isEventStream) return response;
  return new Response(endingWithError(response.body, id), response);
}

/** A stream that has event ids is left as it is, since the SDK can resume it. */
function endingWithError(
  events: ReadableStream<Uint8Array>,
  requestId: unknown,
): ReadableStream<Uint8Array> {
  const reader = events.getReader();
  let isResumable = false;

  async function nextChunk(): Promise<Uint8Array | undefined> {
    try {
      return (await reader.read()).value;
    } catch (error) {
      if (isResumable) throw error;
      return undefined;
    }
  }

  return new ReadableStream({
    async pull(controller): Promise<void> {
      const chunk = await nextChunk();
      if (chunk) {
        isResumable ||= /^id:/m.test(Buffer.from(chunk).toString('latin1'));
        controller.enqueue(chunk);
        return;
      }
      if (!isResumable) controller.enqueue(errorEvent(requestId));
      controller.close();
    },
    cancel: (reason) => reader.cancel(reason),
  });
}

function errorEvent(id: unknown): Buffer {
  const error = { code: -32000, message: 'The connection was closed before the answer came' };
  return Buffer.from(`\n\ndata: ${JSON.stringify({ jsonrpc: '2.0', id, error })}\n\n`);
}
