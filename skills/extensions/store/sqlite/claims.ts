import type { Connection } from './connection.js';

/** Whether the key was free. It is then taken for `ms`. To be called within a transaction. */
export function claim(db: Connection, key: string, ms: number): boolean {
  db.run('DELETE FROM claims WHERE expires <= ?', Date.now());
  return db.run('INSERT OR IGNORE INTO claims VALUES (?, ?)', key, Date.now() + ms) > 0;
}
