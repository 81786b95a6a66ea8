import { join, relative, sep } from 'node:path';
import { serveStatic } from '@hono/node-server/serve-static';
import type { Context } from 'hono';
import { isInside, realPath, stampOf, statOf } from '#kernel';

/** The answer from `public/`, if that has the file. Dot-files, and what links lead out of it to, are not served. */
export async function staticFile(context: Context, root: string): Promise<Response | undefined> {
  const folder = realPath(join(root, 'public'));
  const asked = join(folder, decoded(context.req.path));
  const isFolder = statOf(asked)?.isDirectory();
  const path = realPath(isFolder ? join(asked, 'index.html') : asked);
  const stats = isInside(folder, path) ? statOf(path) : undefined;
  const isHidden = relative(folder, path)
    .split(sep)
    .some((name) => name.startsWith('.') && name !== '.well-known');
  if (!stats?.isFile() || isHidden || !['GET', 'HEAD'].includes(context.req.method)) return undefined;
  // The page's relative links need the slash.
  if (isFolder && !new URL(context.req.url).pathname.endsWith('/'))
    return context.redirect(`/${context.req.path.replace(/^[/\\]+/, '')}/`, 301);
  const etag = `W/"${stampOf(stats)}"`;
  for (const [name, value] of Object.entries({
    etag,
    'cache-control': 'no-cache',
    'x-content-type-options': 'nosniff',
  }))
    context.header(name, value);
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
