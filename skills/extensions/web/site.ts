import type { IncomingMessage } from 'node:http';
import { unescape as unescapeUrl } from 'node:querystring';
import { getRequestListener, type HttpBindings } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { type Context, Hono } from 'hono';
import { PatternRouter } from 'hono/router/pattern-router';
import { type Call, invalidSkill, messageOf, type Snapshot } from '#kernel';
import { verifiersOf } from '../auth/index.js';
import { newRequestId, Refusal, withHandlers } from '../dispatch/index.js';
import { Binder } from './arguments.js';
import { Guard, resourcePath } from './guard.js';
import type { Site } from './listener.js';
import { openApiOf } from './openapi.js';
import { send, sendFailure } from './respond.js';
import { type Endpoint, webEndpoint } from './route.js';
import type { WebSettings } from './settings.js';
import { staticFile } from './static-files.js';
import { hookEndpoint } from './webhook.js';
import type { Found } from './websocket.js';

type Env = { Bindings: HttpBindings };
type Endpoints = [method: string, path: string, endpoint: Endpoint][];

export interface ProjectSite extends Site {
  /** Throws a refusal if no socket has that path. */
  findSocket(request: IncomingMessage): Found;
}

/** All that a project serves over HTTP, as one snapshot declares it. */
export async function createSite(settings: WebSettings, snapshot: Snapshot, server: Call): Promise<ProjectSite> {
  const guard = new Guard(settings.bounds, verifiersOf(snapshot, server.host), server);
  const { host } = server;
  const routes = await withHandlers(settings.routes, snapshot, host);
  const hooks = await withHandlers(settings.hooks, snapshot, host);
  const sockets = await withHandlers(settings.sockets, snapshot, host);
  const document = (): unknown => openApiOf(routes, snapshot, guard.verifiers.length > 0);
  // A webhook comes first, so that no route with a wildcard takes its deliveries unverified.
  const endpoints: Endpoints = [
    ...hooks.map((hook): Endpoints[0] => ['POST', hook.path, hookEndpoint(hook, hook.handler, guard, server)]),
    ...ownEndpoints(guard, document).filter(([, path]) => !routes.some((route) => route.path === path)),
    ...routes.map((route): Endpoints[0] => [
      route.method,
      route.path,
      webEndpoint(route, route.handler, guard, server),
    ]),
  ];
  const socketRouter = routerOf(
    sockets.map(({ handler, ...route }) => [
      route.socket,
      { route, handler, guard, binder: new Binder(handler.entry) },
    ]),
    snapshot,
  );
  const app = createApp(endpoints, snapshot, server);
  return {
    guard,
    // Skills and the model SDKs keep the real `Request` and `Response`.
    request: getRequestListener(app.fetch, { overrideGlobalObjects: false }),
    findSocket({ url = '' }) {
      const [found, params] = socketRouter.match('ALL', url.split('?')[0] as string)[0][0] ?? [];
      if (!found) throw new Refusal(404, 'Not found');
      const decoded = Object.entries(params ?? {}).map(([name, value]) => [name, unescapeUrl(String(value))]);
      return { ...found, params: Object.fromEntries(decoded) };
    },
  };
}

function ownEndpoints(guard: Guard, document: () => unknown): Endpoints {
  const describeApi: Endpoint = async (request, response) => {
    await guard.identify(request, false);
    send(response, 200, document());
  };
  const describeResource: Endpoint = async (request, response) =>
    send(response, 200, { resource: guard.originOf(request), authorization_servers: guard.issuers });
  return [
    ['GET', '/healthz', async (_request, response) => send(response, 200, { status: 'ok' })],
    ['GET', '/openapi.json', describeApi],
    ...(guard.issuers.length > 0 ? ([['GET', resourcePath, describeResource]] as Endpoints) : []),
  ];
}

function createApp(endpoints: Endpoints, snapshot: Snapshot, server: Call): Hono<Env> {
  const app = new Hono<Env>({ strict: false });
  const methods = routerOf(
    endpoints.map(([method, path]) => [path, method]),
    snapshot,
  );
  const refuse = (error: unknown, { env }: Context<Env>): Response => {
    sendFailure(error, newRequestId(), env.outgoing, server);
    return RESPONSE_ALREADY_SENT;
  };
  for (const [method, path, endpoint] of endpoints) {
    app.on(method, path.replace(/(?<=.)\/$/, ''), async (context) => {
      await endpoint(context.env.incoming, context.env.outgoing, context.req.param());
      return RESPONSE_ALREADY_SENT;
    });
  }
  return app.onError(refuse).notFound(async (context) => {
    const file = await staticFile(context, snapshot.root);
    if (file) return file;
    const allow = [...new Set(methods.match('ALL', context.req.path)[0].map(([method]) => method))].join(', ');
    return refuse(
      allow ? new Refusal(405, `The methods here are ${allow}`, { allow }) : new Refusal(404, 'Not found'),
      context,
    );
  });
}

function routerOf<Value>(entries: [path: string, value: Value][], { project }: Snapshot): PatternRouter<Value> {
  const router = new PatternRouter<Value>();
  for (const [path, value] of entries) {
    try {
      router.add('ALL', path, value);
    } catch (error) {
      throw invalidSkill(project.source, 'routes', `The path ${path} cannot be read. ${messageOf(error)}`);
    }
  }
  return router;
}
