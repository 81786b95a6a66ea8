import {
  type Change,
  keptSlots,
  type Running,
  type Schedules,
  type StoredSchedule,
  type Watcher,
} from '../parts.js';
import type { Connection } from './connection.js';
import { poll } from './polling.js';

type Row = Omit<StoredSchedule, 'timing'> & { timing: string };

const fromRow = (row: Row): StoredSchedule => ({ ...row, timing: JSON.parse(row.timing) });

export class SqliteSchedules implements Schedules {
  constructor(private readonly db: Connection) {}

  async get(name: string): Promise<StoredSchedule | undefined> {
    const row = this.db.first<Row>('SELECT * FROM schedules WHERE name = ?', name);
    return row && fromRow(row);
  }

  async list(): Promise<StoredSchedule[]> {
    return this.db.all<Row>('SELECT * FROM schedules').map(fromRow);
  }

  async swap({ name, before, after, ended }: Change): Promise<boolean> {
    const { db } = this;
    return db.durably(() => {
      const current = db.first<Row>('SELECT revision FROM schedules WHERE name = ?', name);
      if (current?.revision !== before?.revision) return false;
      if (after) {
        const values = [name, after.revision, after.wake, JSON.stringify(after.timing), after.data];
        db.run('REPLACE INTO schedules VALUES (?, ?, ?, ?, ?)', ...values);
      } else {
        db.run('DELETE FROM schedules WHERE name = ?', name);
      }
      if (ended.length > 0) this.record(name, ended);
      return true;
    });
  }

  async due(now: number): Promise<string[]> {
    const rows = this.db.all<Row>('SELECT name FROM schedules WHERE wake <= ? ORDER BY wake', now);
    return rows.map(({ name }) => name);
  }

  async history(name: string | undefined, limit: number): Promise<string[]> {
    const where = name === undefined ? 'true' : 'name = ?';
    const values = name === undefined ? [] : [name];
    const sql = `SELECT data FROM slots WHERE ${where} ORDER BY seq DESC LIMIT ?`;
    return this.db.all<Row>(sql, ...values, limit).map(({ data }) => data);
  }

  async watch(watcher: Watcher): Promise<Running> {
    return poll(async () => {
      const now = Date.now();
      const first = this.firstWake(0);
      if (first === undefined || first > now) return first;
      for (const name of await this.due(now)) {
        await watcher.attend(name).catch(watcher.report);
        // Timers and signals get their turn, also when thousands are due at once.
        await new Promise(setImmediate);
      }
      return this.firstWake(now + 1);
    }, watcher);
  }

  private firstWake(from: number): number | undefined {
    const sql = 'SELECT min(wake) AS wake FROM schedules WHERE wake >= ?';
    return this.db.first<Row>(sql, from)?.wake ?? undefined;
  }

  private record(name: string, slots: string[]): void {
    const { db } = this;
    for (const slot of slots) {
      db.run('INSERT INTO slots (name, written, data) VALUES (?, ?, ?)', name, Date.now(), slot);
    }
    const surplus = 'SELECT seq FROM slots WHERE name = ? ORDER BY seq DESC LIMIT -1 OFFSET ?';
    db.run(`DELETE FROM slots WHERE seq IN (${surplus})`, name, keptSlots.count);
    db.run('DELETE FROM slots WHERE written < ?', Date.now() - keptSlots.ms);
  }
}
