import { statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import { fileOf, prefixOf, urlOf } from './location.js';
import { RedisConnection } from './redis/connection.js';
import { RedisStore } from './redis/store.js';
import { Connection } from './sqlite/connection.js';
import { SqliteStore } from './sqlite/store.js';
import type { Store } from './store.js';

export { isOwnerAlive, thisProcess } from './owner.js';
export * from './parts.js';
export { retryWrite } from './retry.js';
export type * from './store.js';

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

function redisStoreOf(call: Call, url: string): Store {
  const { project, host } = call;
  const prefix = prefixOf(call);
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
