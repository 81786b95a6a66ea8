import { durationPattern, parseDuration } from '#core/duration';
import { MiB } from '#core/limits';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill } from '#kernel/discovery/entry';
import { checkSetting, routesSchema, settingOf } from '../dispatch/index.js';

export interface WebRoute {
  method: string;
  path: string;
  ref: string;
  name?: string;
  public: boolean;
}

export type SocketRoute = Omit<WebRoute, 'method' | 'path'> & { socket: string };

export interface HookRoute {
  path: string;
  ref: string;
  name?: string;
  secret: string;
  scheme: 'standard' | 'github';
  retries: number;
}

/** Where a server listens, and what it lets in. */
export interface Bounds {
  host: string;
  port: number;
  hosts: string[];
  origins: string[];
  proxy: boolean;
  /** In bytes. */
  body: number;
  /** In milliseconds. */
  timeout: number;
  rate: number | undefined;
  concurrency: number;
}

export interface WebSettings {
  bounds: Bounds;
  routes: WebRoute[];
  sockets: SocketRoute[];
  hooks: HookRoute[];
}

const path = { type: 'string', pattern: '^/[^\\s#]*$' };
const isPublic = { type: 'boolean', default: false };
const texts = { type: 'array', items: { type: 'string' }, default: [] };
const method = { enum: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'], default: 'GET' };
const closed = (properties: object): Record<string, unknown> => ({
  type: 'object',
  properties,
  additionalProperties: false,
});

const schemas = {
  web: closed({
    host: { type: 'string', minLength: 1, default: '127.0.0.1' },
    port: { type: 'integer', minimum: 0, maximum: 65_535, default: 4000 },
    hosts: texts,
    origins: texts,
    proxy: { type: 'boolean', default: false },
    'max-body': { type: 'number', exclusiveMinimum: 0, maximum: 500, default: 10 },
    timeout: { type: ['string', 'number'], pattern: durationPattern, minimum: 1, default: '5m' },
    rate: { type: 'integer', minimum: 1 },
    concurrency: { type: 'integer', minimum: 1, default: 1000 },
    routes: routesSchema({ method, path, public: isPublic }, ['path']),
  }),
  websocket: closed({ routes: routesSchema({ socket: path, public: isPublic }, ['socket']) }),
  webhook: closed({
    routes: routesSchema(
      {
        path,
        secret: { type: 'string', minLength: 1 },
        scheme: { enum: ['standard', 'github'], default: 'standard' },
        retries: { type: 'integer', minimum: 0, maximum: 20, default: 0 },
      },
      ['path', 'secret'],
    ),
  }),
};

type Declared = Omit<Bounds, 'body' | 'timeout'> & {
  'max-body': number;
  timeout: string | number;
  routes: WebRoute[];
};

function readWeb(
  declared: unknown,
  snapshot: Snapshot,
  host: Host,
): { bounds: Bounds; routes: WebRoute[] } {
  // Sockets and webhooks need the defaults of `web`, even if that key is off.
  const written = declared === false ? {} : (declared ?? {});
  const web = checkSetting('web', written, schemas.web, snapshot, host) as Declared;
  const { 'max-body': maxBody, timeout, routes, ...rest } = web;
  const body = Math.floor(maxBody * MiB);
  return { bounds: { ...rest, body, timeout: parseDuration(timeout) as number }, routes };
}

export function boundsOf(snapshot: Snapshot, host: Host): Bounds {
  return readWeb(snapshot.project.metadata.web, snapshot, host).bounds;
}

/** `undefined` if the project declares none of `web`, `websocket` and `webhook`. */
export function webSettingsOf(snapshot: Snapshot, host: Host): WebSettings | undefined {
  const { metadata } = snapshot.project;
  const isOff = (key: string): boolean => metadata[key] === undefined || metadata[key] === false;
  if (Object.keys(schemas).every(isOff)) return undefined;
  return readWebSettings(metadata.web, snapshot, host);
}

/** The three keys, checked, with `web` as the value of the first. */
export function readWebSettings(web: unknown, snapshot: Snapshot, host: Host): WebSettings {
  const routesOf = <Route>(key: 'websocket' | 'webhook'): Route[] =>
    settingOf<{ routes: Route[] }>(key, schemas[key], snapshot, host)?.routes ?? [];
  const { bounds, routes } = readWeb(web, snapshot, host);
  const sockets = routesOf<SocketRoute>('websocket');
  const hooks = routesOf<HookRoute>('webhook');
  const labels = [
    ...routes.map((route) => `${route.method} ${route.path}`),
    ...hooks.map((hook) => `POST ${hook.path}`),
    ...sockets.map((route) => `the socket ${route.socket}`),
  ];
  const duplicate = labels.find((label, index) => labels.indexOf(label) !== index);
  if (duplicate) {
    throw invalidSkill(snapshot.project.source, 'routes', `Two routes are for ${duplicate}`);
  }
  return { bounds, routes, sockets, hooks };
}
