import type { IncomingMessage } from 'node:http';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import { verifiersOf } from '../auth/index.js';
import { newRequestId, Refusal, withHandlers } from '../dispatch/index.js';
import { Binder } from './arguments.js';
import { Guard, resourcePath } from './guard.js';
import type { Site } from './listener.js';
import { openApiOf } from './openapi.js';
import { send, sendFailure } from './respond.js';
import { type Endpoint, webEndpoint } from './route.js';
import { Router } from './router.js';
import type { WebSettings } from './settings.js';
import { staticFiles } from './static-files.js';
import { hookEndpoint } from './webhook.js';
import type { SocketMatch } from './websocket.js';

type Endpoints = [method: string, path: string, endpoint: Endpoint][];

export interface ProjectSite extends Site {
  /** Throws a refusal if no socket has that path. */
  findSocket(request: IncomingMessage): SocketMatch;
}

/** All that a project serves over HTTP, as one snapshot declares it. */
export async function createSite(
  settings: WebSettings,
  snapshot: Snapshot,
  server: Call,
): Promise<ProjectSite> {
  const guard = new Guard(settings.bounds, verifiersOf(snapshot, server.host), server);
  const { host } = server;
  const routes = await withHandlers(settings.routes, snapshot, host);
  const hooks = await withHandlers(settings.hooks, snapshot, host);
  const sockets = await withHandlers(settings.sockets, snapshot, host);
  const document = (): unknown => openApiOf(routes, snapshot, guard.verifiers.length > 0);
  // A webhook comes first, so that no route with a wildcard takes its deliveries unverified.
  const endpoints: Endpoints = [
    ...hooks.map((hook): Endpoints[0] => [
      'POST',
      hook.path,
      hookEndpoint(hook, hook.handler, guard, server),
    ]),
    ...ownEndpoints(guard, document).filter(
      ([, path]) => !routes.some((route) => route.path === path),
    ),
    ...routes.map((route): Endpoints[0] => [
      route.method,
      route.path,
      webEndpoint(route, route.handler, guard, server),
    ]),
  ];
  const socketRouter = new Router(
    sockets.map(({ handler, ...route }) => [
      route.socket,
      { route, handler, guard, binder: new Binder(handler.entry) },
    ]),
    snapshot,
  );
  const router = new Router(
    endpoints.map(([method, path, endpoint]) => [path, { method, endpoint }]),
    snapshot,
  );
  const fallBack = staticFiles(snapshot.root, (request, response) => {
    const allow = [...new Set(router.match(request).map(({ value }) => value.method))].join(', ');
    const refusal = allow
      ? new Refusal(405, `The methods here are ${allow}`, { allow })
      : new Refusal(404, 'Not found');
    sendFailure(refusal, newRequestId(), response, server);
  });
  return {
    guard,
    request(request, response) {
      const method = request.method === 'HEAD' ? 'GET' : request.method;
      const found = router.match(request).find(({ value }) => value.method === method);
      return found
        ? found.value.endpoint(request, response, found.params)
        : fallBack(request, response);
    },
    findSocket(request) {
      const [found] = socketRouter.match(request);
      if (!found) throw new Refusal(404, 'Not found');
      return { ...found.value, params: found.params };
    },
  };
}

function ownEndpoints(guard: Guard, document: () => unknown): Endpoints {
  const describeApi: Endpoint = async (request, response) => {
    await guard.identify(request, false);
    send(response, 200, document());
  };
  const describeResource: Endpoint = async (request, response) =>
    send(response, 200, {
      resource: guard.originOf(request),
      authorization_servers: guard.issuers,
    });
  return [
    ['GET', '/healthz', async (_request, response) => send(response, 200, { status: 'ok' })],
    ['GET', '/openapi.json', describeApi],
    ...(guard.issuers.length > 0 ? ([['GET', resourcePath, describeResource]] as Endpoints) : []),
  ];
}
