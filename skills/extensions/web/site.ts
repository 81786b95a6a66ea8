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

interface Mount {
  method: string;
  path: string;
  endpoint: Endpoint;
}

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
  const hookMounts = hooks.map((hook) => ({
    method: 'POST',
    path: hook.path,
    endpoint: hookEndpoint(hook, hook.handler, guard, server),
  }));
  const routeMounts = routes.map((route) => ({
    method: route.method,
    path: route.path,
    endpoint: webEndpoint(route, route.handler, guard, server),
  }));
  const isFree = ({ path }: Mount): boolean => !routes.some((route) => route.path === path);
  // A webhook comes first, so that no route with a wildcard takes its deliveries unverified.
  const mounts = [...hookMounts, ...standardMounts(guard, document).filter(isFree), ...routeMounts];
  const socketRouter = new Router(
    sockets.map(({ handler, ...route }) => [
      route.socket,
      { route, handler, guard, binder: new Binder(handler.entry) },
    ]),
    snapshot,
  );
  const router = new Router(
    mounts.map((mount) => [mount.path, mount]),
    snapshot,
  );
  const fallBack = staticFiles(snapshot.root, (request, response) => {
    const methods = new Set(router.match(request).map(({ value }) => value.method));
    const allow = [...methods].join(', ');
    const refusal = allow
      ? new Refusal(405, `The methods here are ${allow}`, { allow })
      : new Refusal(404, 'Not found');
    sendFailure(refusal, newRequestId(), response, server);
  });
  return {
    guard,
    request(request, response) {
      const method = request.method === 'HEAD' ? 'GET' : request.method;
      const match = router.match(request).find(({ value }) => value.method === method);
      if (!match) return fallBack(request, response);
      return match.value.endpoint(request, response, match.params);
    },
    findSocket(request) {
      const [match] = socketRouter.match(request);
      if (!match) throw new Refusal(404, 'Not found');
      return { ...match.value, params: match.params };
    },
  };
}

/** What every site answers, unless a route of the project has that path. */
function standardMounts(guard: Guard, document: () => unknown): Mount[] {
  const describeApi: Endpoint = async (request, response) => {
    await guard.identify(request, false);
    send(response, 200, document());
  };
  const describeResource: Endpoint = async (request, response) =>
    send(response, 200, {
      resource: guard.originOf(request),
      authorization_servers: guard.issuers,
    });
  const checkHealth: Endpoint = async (_request, response) => send(response, 200, { status: 'ok' });
  const mounts = [
    { method: 'GET', path: '/healthz', endpoint: checkHealth },
    { method: 'GET', path: '/openapi.json', endpoint: describeApi },
  ];
  if (guard.issuers.length > 0) {
    mounts.push({ method: 'GET', path: resourcePath, endpoint: describeResource });
  }
  return mounts;
}
