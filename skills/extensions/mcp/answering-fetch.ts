import { own, tryJson } from '#core/data';
import type { Env } from '#core/home';
import { proxiedFetch } from './proxied-fetch.js';

/**
 * The SDK waits for ever for an answer whose stream has ended without it. This ends each such stream with an error for
 * its request, which the SDK disregards if the answer has come. A stream with event ids is left for the SDK to resume.
 */
export async function answeringFetch(
  url: string | URL,
  init: RequestInit | undefined,
  env: Env,
): Promise<Response> {
  const response = await proxiedFetch(url, init ?? {}, env);
  const id = typeof init?.body === 'string' ? own(tryJson(init.body), 'id') : undefined;
  if (
    id === undefined ||
    !response.body ||
    !response.headers.get('content-type')?.includes('text/event-stream')
  )
    return response;
  const reader = response.body.getReader();
  const error = { code: -32000, message: 'The connection was closed before the answer came' };
  let isResumable = false;
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { value } = await reader
        .read()
        .catch((cause) => (isResumable ? Promise.reject(cause) : { value: undefined }));
      isResumable ||= value !== undefined && /^id:/m.test(Buffer.from(value).toString('latin1'));
      if (value) return controller.enqueue(value);
      if (!isResumable)
        controller.enqueue(
          Buffer.from(`\n\ndata: ${JSON.stringify({ jsonrpc: '2.0', id, error })}\n\n`),
        );
      controller.close();
    },
    cancel: (reason) => reader.cancel(reason),
  });
  return new Response(body, response);
}
