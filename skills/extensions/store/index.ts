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
  if (url === '') {
    host.logger.warnOnce('store', 'store.url is empty, so the embedded store is used');
  }
  if (!url) return undefined;
  if (isRedisUrl(url)) return url;
  const message = 'store.url must have the form redis://host:port, or rediss:// for TLS';
  throw invalidSkill(project.source, 'store', message);
}

function isRedisUrl(url: unknown): url is string {
  return typeof url === 'string' && /^rediss?:\/\/[^/]/.test(url) && URL.canParse(url);
}

/** The project's store, opened on first use and closed with the runtime. */
export function storeOf(call: Call): Store {
  const url = urlOf(call);
  return url ? redisStoreOf(call, url) : sqliteStoreOf(call);
}

/** The store if there is one already. Looking at an empty one should leave no file behind. */
export function existingStoreOf(call: Call): Store | undefined {
  if (!urlOf(call) && !statOf(fileOf(call))) return undefined;
  return storeOf(call);
}

function redisStoreOf({ project, host }: Call, url: string): Store {
  const prefix = String(own(project.metadata.store, 'prefix') ?? 'agent-apps');
  return host.use<Store>({
    name: `store ${prefix} ${url}`,
    open: () => new RedisStore(new RedisConnection(url, prefix, project.root)),
    close: (store) => store.close(),
  });
}

function sqliteStoreOf(call: Call): Store {
  const file = fileOf(call);
  return call.host.use<Store>({
    name: `store ${file}`,
    open: () => new SqliteStore(new Connection(file)),
    close: (store) => store.close(),
  });
}
