import type { Memory, State } from '../parts.js';
import type { Connection } from './connection.js';

const isLive = '(expires IS NULL OR expires > ?)';

export class SqliteState implements State {
  constructor(private readonly db: Connection) {}

  async get(key: string): Promise<string | undefined> {
    return this.read(key);
  }

  async set(key: string, value: string, ttl?: number): Promise<void> {
    const expires = ttl === undefined ? null : Date.now() + ttl;
    this.write(() => this.db.run('REPLACE INTO state VALUES (?, ?, ?)', key, value, expires));
  }

  async increment(key: string, by: number): Promise<number | undefined> {
    return this.write(() => {
      const sum = Number(this.read(key) ?? 0) + by;
      if (!Number.isFinite(sum)) return undefined;
      const sql =
        'INSERT INTO state VALUES (?, ?, NULL) ON CONFLICT DO UPDATE SET value = excluded.value';
      this.db.run(sql, key, String(sum));
      return sum;
    });
  }

  async delete(key: string): Promise<boolean> {
    return this.write(() => this.db.run('DELETE FROM state WHERE key = ?', key) > 0);
  }

  async list(prefix: string): Promise<{ key: string; value: string }[]> {
    const sql = `SELECT key, value FROM state WHERE key >= ? AND key < ? AND ${isLive}`;
    return this.db.all(sql, prefix, `${prefix}\u{10ffff}`, Date.now());
  }

  private read(key: string): string | undefined {
    const sql = `SELECT value FROM state WHERE key = ? AND ${isLive}`;
    return this.db.first<{ value: string }>(sql, key, Date.now())?.value;
  }

  /** Each write first removes the keys that have expired. */
  private write<Result>(work: () => Result): Result {
    return this.db.durably(() => {
      this.db.run('DELETE FROM state WHERE expires <= ?', Date.now());
      return work();
    });
  }
}

export class SqliteMemory implements Memory {
  constructor(private readonly db: Connection) {}

  async read(skill: string, key: string, limit: number): Promise<string[]> {
    const sql = 'SELECT data FROM exchanges WHERE skill = ? AND key = ? ORDER BY seq DESC LIMIT ?';
    const newestFirst = this.db.all<{ data: string }>(sql, skill, key, limit);
    return newestFirst.map(({ data }) => data).reverse();
  }

  async append(skill: string, key: string, exchange: string, limit: number): Promise<void> {
    const insert = 'INSERT INTO exchanges (skill, key, data) VALUES (?, ?, ?)';
    const surplus =
      'SELECT seq FROM exchanges WHERE skill = ? AND key = ? ORDER BY seq DESC LIMIT -1 OFFSET ?';
    this.db.durably(() => {
      this.db.run(insert, skill, key, exchange);
      this.db.run(`DELETE FROM exchanges WHERE seq IN (${surplus})`, skill, key, limit);
    });
  }

  async clear({ skill, key }: { skill?: string; key?: string }): Promise<number> {
    const firstLine = 'substr(key, 1, instr(key || char(10), char(10)) - 1)';
    const rows = `FROM exchanges
      WHERE skill = ifnull(?, skill) AND ${firstLine} = ifnull(?, ${firstLine})`;
    const values = [skill ?? null, key ?? null];
    return this.db.durably(() => {
      const sessions = this.db.all(`SELECT DISTINCT skill, key ${rows}`, ...values);
      this.db.run(`DELETE ${rows}`, ...values);
      return sessions.length;
    });
  }
}
