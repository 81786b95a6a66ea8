import { join } from 'node:path';
import { type Call, own, SkillError, statOf } from '#kernel';
import { openDatabase } from './database.js';
import { SqliteStore } from './sqlite-store.js';
import type { Store } from './store.js';

export type * from './store.js';

function fileOf({ project }: Call): string {
  return join(project.root, '.agent-apps', 'data.db');
}

/** The project's store, made on first use and closed with the runtime. */
export function storeOf(call: Call): Store {
  if (own(call.project.metadata.store, 'url')) {
    throw new SkillError('INVALID_SKILL', 'store.url is set, but this release has only the embedded store', {
      where: call.project.source,
    });
  }
  const file = fileOf(call);
  return call.host.use<Store>({
    name: `store ${file}`,
    open: () => new SqliteStore(openDatabase(file)),
    close: (store) => store.close(),
  });
}

/** The store if there is one already. Looking at an empty journal should leave no file behind. */
export function existingStoreOf(call: Call): Store | undefined {
  return statOf(fileOf(call)) ? storeOf(call) : undefined;
}
