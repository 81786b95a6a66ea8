import {
  isJSONRPCErrorResponse,
  isJSONRPCResultResponse,
} from '@modelcontextprotocol/sdk/types.js';
import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { own, tryJson } from '#core/data';
import { messageOf } from '#core/errors';
import type { Env } from '#core/home';
import { MiB } from '#core/limits';
import { sleep } from '#core/signals';
import { proxiedFetch } from './proxied-fetch.js';

/** The wait before each attempt in a row to resume, unless the server has named its own. */
const retryDelaysMs = [1000, 1500];
/** A stream that stays open this long is at work, even if it has nothing to tell. */
const healthyMs = 5000;
const maxEventLength = 64 * MiB;
const closedEarly = 'The connection was closed before the answer came';

/**
 * The SDK waits for ever for an answer whose stream has ended without it, also after it has given
 * up resuming that stream. With this `fetch`, each request's stream ends with its answer or with an
 * error. The SDK is shown no event ids, so it leaves the resuming to us.
 */
export async function answeringFetch(
  url: string | URL,
  init: RequestInit | undefined,
  env: Env,
): Promise<Response> {
  const response = await proxiedFetch(url, init ?? {}, env);
  const message = typeof init?.body === 'string' ? tryJson(init.body) : undefined;
  const id = own(message, 'id');
  if (id === undefined || !response.ok || !isEventStream(response)) return response;

  const resume = (lastEventId: string): Promise<Response> => {
    const headers = new Headers(init?.headers);
    headers.delete('content-type');
    headers.set('accept', 'text/event-stream');
    headers.set('last-event-id', lastEventId);
    // The request that begins a session does not have its id yet.
    const session = response.headers.get('mcp-session-id');
    if (session) headers.set('mcp-session-id', session);
    return proxiedFetch(url, { headers, signal: init?.signal, redirect: 'manual' }, env);
  };
  const answer = new Answer(id, resume, init?.signal ?? new AbortController().signal);
  return new Response(toEventStream(answer.messages(response)), response);
}

/** The messages that lead up to one request's answer, over as many connections as that takes. */
class Answer {
  private hasCome = false;
  private lastEventId: string | undefined;
  private serverDelayMs: number | undefined;

  constructor(
    private readonly requestId: unknown,
    private readonly resume: (lastEventId: string) => Promise<Response>,
    private readonly signal: AbortSignal,
  ) {}

  async *messages(response: Response): AsyncGenerator<string> {
    try {
      yield* this.read(response);
      if (!this.hasCome) yield* this.readResumed();
    } catch (thrown) {
      const error = { code: -32000, message: messageOf(thrown) };
      yield JSON.stringify({ jsonrpc: '2.0', id: this.requestId, error });
    }
  }

  private async *readResumed(): AsyncGenerator<string> {
    let failures = 0;
    let reason = '';
    while (failures < retryDelaysMs.length) {
      const { lastEventId } = this;
      if (!lastEventId) throw new Error(closedEarly);
      await sleep(this.serverDelayMs ?? retryDelaysMs[failures] ?? 0, this.signal);
      const response = await this.reopen(lastEventId);
      if (typeof response === 'string') {
        reason = response;
        failures++;
        continue;
      }
      const openedAt = performance.now();
      yield* this.read(response);
      if (this.hasCome) return;
      const hasLasted = performance.now() - openedAt >= healthyMs;
      failures = hasLasted || this.lastEventId !== lastEventId ? 0 : failures + 1;
      reason = 'the server had nothing more to send';
    }
    throw new Error(`${closedEarly}, and ${failures} attempts to resume it failed: ${reason}`);
  }

  /** Gives the rest of the stream, or the reason why it cannot be had. */
  private async reopen(lastEventId: string): Promise<Response | string> {
    try {
      const response = await this.resume(lastEventId);
      if (response.ok && isEventStream(response)) return response;
      await response.body?.cancel();
      return `the server answered ${response.status}, with no stream`;
    } catch (error) {
      return messageOf(own(error, 'cause') ?? error);
    }
  }

  private async *read({ body }: Response): AsyncGenerator<string> {
    const events: EventSourceMessage[] = [];
    const parser = createParser({
      maxBufferSize: maxEventLength,
      onEvent: (event) => events.push(event),
      onRetry: (ms) => {
        this.serverDelayMs = ms;
      },
      onError: ({ type }) => {
        if (type !== 'max-buffer-size-exceeded') return;
        throw new Error(`A message is over the limit of ${maxEventLength / MiB} MiB`);
      },
    });
    for await (const text of textOf(body)) {
      parser.feed(text);
      for (const { id, event, data } of events.splice(0)) {
        if (id) this.lastEventId = id;
        if (!data || (event && event !== 'message')) continue;
        yield data;
        // The stream is still read to its end, so that its connection can be used again.
        this.hasCome ||= this.isAnswer(tryJson(data));
      }
    }
  }

  /** The SDK takes the id `"1"` for `1`, and drops what is not a well-formed response. */
  private isAnswer(message: unknown): boolean {
    const isResponse = isJSONRPCResultResponse(message) || isJSONRPCErrorResponse(message);
    return isResponse && String(message.id) === String(this.requestId);
  }
}

function isEventStream({ body, headers }: Response): boolean {
  return body !== null && /text\/event-stream/i.test(headers.get('content-type') ?? '');
}

async function* textOf(body: Response['body']): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  try {
    for await (const chunk of body ?? []) yield decoder.decode(chunk, { stream: true });
  } catch {
    // A connection that breaks is dealt with as one that the server has closed.
  }
}

function toEventStream(messages: AsyncGenerator<string>): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const { done, value } = await messages.next();
      if (done) controller.close();
      else controller.enqueue(Buffer.from(`data: ${value.replaceAll('\n', '\ndata: ')}\n\n`));
    },
    async cancel(): Promise<void> {
      await messages.return(undefined);
    },
  });
}
