import type { IncomingMessage, ServerResponse } from 'node:http';
import { join, relative, sep } from 'node:path';
import { getRequestListener, type HttpBindings } from '@hono/node-server';
import { serveStatic } from '@hono/node-server/serve-static';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { type Context, Hono } from 'hono';
import { isInside, realPath, stampOf, statOf } from '#core/files';

type Listener = (request: IncomingMessage, response: ServerResponse) => unknown;

/** Serves `public/`, and leaves any other request to `otherwise`. */
export function staticFiles(
  root: string,
  otherwise: Listener,
): (...exchange: Parameters<Listener>) => Promise<void> {
  const app = new Hono<{ Bindings: HttpBindings }>().all('*', async (context) => {
    const file = await staticFile(context, root);
    if (!file) otherwise(context.env.incoming, context.env.outgoing);
    return file ?? RESPONSE_ALREADY_SENT;
  });
  // Skills and the model SDKs keep the real `Request` and `Response`.
  return getRequestListener(app.fetch, { overrideGlobalObjects: false });
}

/** Dot-files, and what links lead out of the folder to, are not served. */
async function staticFile(context: Context, root: string): Promise<Response | undefined> {
  const folder = realPath(join(root, 'public'));
  const requested = join(folder, decoded(context.req.path));
  const isFolder = statOf(requested)?.isDirectory();
  const path = realPath(isFolder ? join(requested, 'index.html') : requested);
  const stats = isInside(folder, path) ? statOf(path) : undefined;
  const isHidden = relative(folder, path)
    .split(sep)
    .some((name) => name.startsWith('.') && name !== '.well-known');
  if (!stats?.isFile() || isHidden || !['GET', 'HEAD'].includes(context.req.method)) {
    return undefined;
  }
  // The page's relative links need the slash.
  if (isFolder && !context.req.path.endsWith('/')) {
    return context.redirect(`/${context.req.path.replace(/^[/\\]+/, '')}/`, 301);
  }
  const etag = `W/"${stampOf(stats)}"`;
  context.header('etag', etag);
  context.header('cache-control', 'no-cache');
  context.header('x-content-type-options', 'nosniff');
  if (context.req.header('if-none-match') === etag) return context.body(null, 304);
  return (await serveStatic({ path })(context, async () => {})) ?? undefined;
}

function decoded(path: string): string {
  try {
    return decodeURIComponent(path).replaceAll('\0', '\ufffd');
  } catch {
    return path;
  }
}
