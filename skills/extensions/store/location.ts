// Where a project's store is, by the main skill's `store` settings.
import { join } from 'node:path';
import { own } from '#core/data';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';

export function fileOf({ project }: Call): string {
  return join(project.root, '.agent-apps', 'data.db');
}

/** `undefined` means the embedded store. */
export function urlOf({ project, host }: Call): string | undefined {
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

export function prefixOf({ project }: Call): string {
  return String(own(project.metadata.store, 'prefix') ?? 'agent-apps');
}
