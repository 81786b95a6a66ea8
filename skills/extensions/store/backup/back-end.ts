import type { Call } from '#kernel/context/context';
import { fileOf, prefixOf, urlOf } from '../location.js';
import { RedisBackEnd } from './redis.js';
import { SqliteBackEnd } from './sqlite.js';

/** A store as a whole. Whichever kind it is, it is copied to and from the format of `data.db`. */
export interface BackEnd {
  /** Writes all that the store holds at one moment to an empty file, in a folder of its own. */
  copyTo(file: string): Promise<void>;
  /**
   * Takes the contents of a checked backup, all or none. It changes nothing and gives false if the
   * store holds data, unless it is to `replace` that.
   */
  restoreFrom(file: string, options: { replace: boolean }): Promise<boolean>;
}

export function backEndOf(call: Call): BackEnd {
  const url = urlOf(call);
  if (url) return new RedisBackEnd(url, prefixOf(call), call.project.root);
  return new SqliteBackEnd(fileOf(call), call.log);
}
