import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Data } from '#core/data';
import type { Call } from '#kernel/context/context';
import { type Handler, Refusal } from '../dispatch/index.js';
import { Binder } from './arguments.js';
import { dropIfStalled } from './backlog.js';
import { hasBody, readBody } from './body.js';
import type { Guard } from './guard.js';
import { type News, RemoteRun } from './remote-run.js';
import { Reply, replySlot } from './reply.js';
import { describe, type RequestInfo } from './request.js';
import type { WebRoute } from './settings.js';

export type Endpoint = (
  request: IncomingMessage,
  response: ServerResponse,
  params: Record<string, string>,
) => Promise<void>;

/** Answers the requests of one entry of `web.routes`. */
export function webEndpoint(
  route: WebRoute,
  handler: Handler,
  guard: Guard,
  server: Call,
): Endpoint {
  const binder = new Binder(handler.entry);
  const fromBody = async (request: IncomingMessage, info: RequestInfo): Promise<Data> => {
    const body = await readBody(request, guard.bounds.body);
    Object.defineProperty(info, 'body', { enumerable: true, get: () => body.toString() });
    return binder.fromBody(body, request.headers['content-type']);
  };

  return async (request, response, params) => {
    const { info, pairs } = describe(request, params, guard);
    const reply = new Reply(response, info.id, server);
    const run = new RemoteRun(server);
    response.on('close', () => {
      if (!response.writableEnded) run.cancel();
    });
    try {
      assertNotEmbedded(request);
      const identity =
        guard.verifiers.length > 0 ? await guard.identify(request, route.public) : undefined;
      const body = hasBody(request) ? await fromBody(request, info) : undefined;
      const args = Object.assign(
        binder.fromPairs(pairs),
        body,
        binder.fromPairs(Object.entries(params)),
      );
      const caller = {
        identity,
        gateway: reply,
        nonlocals: { request: info, ...replySlot.holding(reply) },
      };
      const hear = reply.wantsEvents ? (news: News): void => reply.hear(news) : undefined;
      const { timeout } = guard.bounds;
      reply.finish(await run.call(handler, args, caller, { timeout, hear }));
    } catch (error) {
      reply.fail(error);
    }
    dropIfStalled(response, guard.bounds.timeout);
  };
}

/**
 * An image or a frame on another site would call a skill with no `Origin` to show for it. A link
 * may.
 */
function assertNotEmbedded({ headers }: IncomingMessage): void {
  if (
    headers['sec-fetch-site'] === 'cross-site' &&
    !headers.origin &&
    headers['sec-fetch-dest'] !== 'document'
  ) {
    throw new Refusal(403, 'A page of another site cannot embed this route');
  }
}
