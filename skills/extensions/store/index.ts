import { join } from 'node:path';
import { own } from '#core/data';
import { statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { RedisConnection } from './redis/connection.js';
import { RedisStore } from './redis/store.js';
import { Connection } from './sqlite/connection.js';
import { SqliteStore } from './sqlite/store.js';
import type { Store } from './store.js';

export { isOwnerAlive, thisProcess } from './owner.js';
export * from './parts.js';
export type * from './store.js';

function fileOf({ project }: Call): string {
  return join(project.root, '.agent-apps', 'data.db');
}

function urlOf({ project, host }: Call): string | undefined {
  const url = own(project.metadata.store, 'url');
  if (url === '')
    host.logger.warnOnce('store', 'store.url is empty, so the embedded store is used');
  if (!url) return undefined;
  if (typeof url === 'string' && /^rediss?:\/\/[^/]/.test(url) && URL.canParse(url)) return url;
  throw invalidSkill(
    project.source,
    'store',
    'store.url must have the form redis://host:port, or rediss:// for TLS',
  );
}

/** The project's store, opened on first use and closed with the runtime. */
export function storeOf(call: Call): Store {
  const { root, metadata } = call.project;
  const [url, file] = [urlOf(call), fileOf(call)];
  const prefix = String(own(metadata.store, 'prefix') ?? 'agent-apps');
  return call.host.use<Store>({
    name: url ? `store ${prefix} ${url}` : `store ${file}`,
    open: () =>
      url
        ? new RedisStore(new RedisConnection(url, prefix, root))
        : new SqliteStore(new Connection(file)),
    close: (store) => store.close(),
  });
}

/** The store if there is one already. Looking at an empty one should leave no file behind. */
export function existingStoreOf(call: Call): Store | undefined {
  return urlOf(call) || statOf(fileOf(call)) ? storeOf(call) : undefined;
}
