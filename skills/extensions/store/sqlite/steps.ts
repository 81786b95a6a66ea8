import type { Steps } from '../parts.js';
import type { Connection } from './connection.js';

export class SqliteSteps implements Steps {
  constructor(private readonly db: Connection) {}

  async list(run: string): Promise<[string, string][]> {
    const sql = 'SELECT key, value FROM steps WHERE run = ?';
    const rows = this.db.all<{ key: string; value: string }>(sql, run);
    return rows.map(({ key, value }) => [key, value]);
  }

  async write(run: string, steps: [string, string | undefined][]): Promise<void> {
    this.db.transaction(() => {
      for (const [key, value] of steps) {
        if (value === undefined) {
          this.db.run('DELETE FROM steps WHERE run = ? AND key = ?', run, key);
        } else {
          this.db.run('REPLACE INTO steps VALUES (?, ?, ?)', run, key, value);
        }
      }
    });
  }

  async clear(run: string): Promise<void> {
    this.db.run('DELETE FROM steps WHERE run = ?', run);
  }
}
