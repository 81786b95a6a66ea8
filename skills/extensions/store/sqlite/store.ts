import { attemptNotes } from '../parts.js';
import type { RunFilter, Served, Store, StoredCall, StoredRun } from '../store.js';
import { claim } from './claims.js';
import type { Connection } from './connection.js';
import type { Value } from './database.js';
import { SqliteQueue } from './queue.js';
import { SqliteSchedules } from './schedules.js';
import { SqliteMemory, SqliteState } from './state.js';
import { SqliteSteps } from './steps.js';

const runColumns = [
  'id',
  'skill',
  'status',
  'started',
  'ended',
  'tokens',
  'cost',
  'refused',
  'owner',
  'seen',
] as const;
const callColumns = [
  'run',
  'id',
  'parent',
  'skill',
  'kind',
  'status',
  'started',
  'ended',
  'args',
  'result',
  'error',
  'input',
  'output',
  'cost',
  'served',
  'prompt',
  'label',
  'details',
] as const;

function upsert(table: string, columns: readonly string[], keyColumns: string[]): string {
  const placeholders = columns.map(() => '?');
  const updates = columns
    .filter((column) => !keyColumns.includes(column))
    .map((column) => `${column} = excluded.${column}`);
  return `INSERT INTO ${table} (${columns}) VALUES (${placeholders})
    ON CONFLICT (${keyColumns}) DO UPDATE SET ${updates}`;
}

const saveRun = upsert('runs', runColumns, ['id']);
const saveCall = upsert('calls', callColumns, ['run', 'id']);
const saveNote = upsert('notes', ['key', 'value'], ['key']);

/** The embedded back end. */
export class SqliteStore implements Store {
  readonly state: SqliteState;
  readonly memory: SqliteMemory;
  readonly schedules: SqliteSchedules;
  readonly queue: SqliteQueue;
  readonly steps: SqliteSteps;

  constructor(private readonly db: Connection) {
    this.state = new SqliteState(db);
    this.memory = new SqliteMemory(db);
    this.schedules = new SqliteSchedules(db);
    this.queue = new SqliteQueue(db);
    this.steps = new SqliteSteps(db);
  }

  async save(runs: StoredRun[], calls: StoredCall[]): Promise<void> {
    this.db.transaction(() => {
      for (const run of runs) this.db.run(saveRun, ...runColumns.map((column) => run[column]));
      for (const call of calls) {
        this.db.run(saveCall, ...callColumns.map((column) => call[column] ?? null));
      }
    });
  }

  async listRuns({ skill, status, id, limit }: RunFilter): Promise<StoredRun[]> {
    const conditions: string[] = [];
    const values: Value[] = [];
    const addCondition = (condition: string, value: string | undefined): void => {
      if (value === undefined) return;
      conditions.push(condition);
      values.push(value);
    };
    addCondition('skill = ?', skill);
    addCondition('status = ?', status);
    // A range finds the ids with this start through the index, which LIKE would not use.
    addCondition('id >= ?', id);
    addCondition('id < ?', id && `${id}\uffff`);
    const where = conditions.join(' AND ') || 'true';
    const sql = `SELECT ${runColumns} FROM runs WHERE ${where}
      ORDER BY started DESC, seq DESC LIMIT ?`;
    return this.db.all(sql, ...values, limit);
  }

  async listCalls(run: string): Promise<StoredCall[]> {
    return this.db.all(`SELECT ${callColumns} FROM calls WHERE run = ? ORDER BY id`, run);
  }

  async listAnswered(skill: string, prompt: string, limit: number): Promise<StoredCall[]> {
    const sql = `SELECT ${callColumns} FROM calls
      WHERE skill = ? AND prompt = ? AND served IS NOT NULL AND served != 'code' AND status = 'ok'
      ORDER BY started DESC LIMIT ?`;
    return this.db.all(sql, skill, prompt, limit);
  }

  async countServed(): Promise<Served[]> {
    const sql = `SELECT skill, served, count(*) AS count,
        avg(ifnull(input, 0)) AS input, avg(ifnull(output, 0)) AS output,
        avg(cost) AS cost, avg(ended - started) AS duration
      FROM calls WHERE served IS NOT NULL AND status = 'ok'
      GROUP BY skill, served`;
    return this.db.all(sql);
  }

  async setNote(key: string, value: string | undefined): Promise<void> {
    if (value === undefined) {
      // A revoked token must not come back after a power cut.
      this.db.durably(() => this.db.run('DELETE FROM notes WHERE key = ?', key));
    } else {
      this.db.run(saveNote, key, value);
    }
  }

  async getNote(key: string): Promise<string | undefined> {
    return this.db.first<{ value: string }>('SELECT value FROM notes WHERE key = ?', key)?.value;
  }

  async claimNote(key: string, value = ''): Promise<boolean> {
    return this.db.durably(
      () => this.db.run('INSERT OR IGNORE INTO notes VALUES (?, ?)', key, value) > 0,
    );
  }

  async listNotes(prefix: string): Promise<string[]> {
    const sql = 'SELECT value FROM notes WHERE key >= ? AND key < ?';
    const rows = this.db.all<{ value: string }>(sql, prefix, `${prefix}\u{10ffff}`);
    return rows.map(({ value }) => value);
  }

  async claimFor(key: string, ms: number): Promise<boolean> {
    return this.db.transaction(() => claim(this.db, key, ms));
  }

  async interruptRun(id: string): Promise<void> {
    this.db.run(
      "UPDATE runs SET status = 'interrupted', ended = seen WHERE id = ? AND status = 'running'",
      id,
    );
  }

  async reopenRun(id: string): Promise<number> {
    const interruptCalls = `UPDATE calls
      SET status = 'interrupted', ended = (SELECT ended FROM runs WHERE id = ?)
      WHERE run = ? AND status = 'running'`;
    this.db.run(interruptCalls, id, id);
    this.db.run('UPDATE runs SET cancel = 0 WHERE id = ?', id);
    const last = this.db.first<{ id: number }>('SELECT max(id) AS id FROM calls WHERE run = ?', id);
    return last?.id ?? 0;
  }

  async requestCancel(id: string): Promise<void> {
    this.db.run('UPDATE runs SET cancel = 1 WHERE id = ?', id);
  }

  async isCancelRequested(id: string): Promise<boolean> {
    return this.db.all('SELECT 1 FROM runs WHERE id = ? AND cancel = 1', id).length > 0;
  }

  async pruneRuns({ keep, before }: { keep: number; before: number }): Promise<void> {
    // The `+` keeps SQLite from choosing the index by status, which would visit nearly every run.
    this.db.run("DELETE FROM runs WHERE +status != 'running' AND started < ?", before);
    const surplus = 'SELECT seq FROM runs ORDER BY seq DESC LIMIT 1 OFFSET ?';
    const notes = 'FROM notes WHERE key >= ? AND key < ?';
    const noteKeys = [attemptNotes.prefix, `${attemptNotes.prefix}\u{10ffff}`];
    const isAwaited = `ifnull(ended, 0) > ? AND id IN (SELECT value ${notes})`;
    const sql = `DELETE FROM runs
      WHERE +status != 'running' AND seq <= (${surplus}) AND NOT (${isAwaited})`;
    this.db.run(sql, keep, Date.now() - attemptNotes.ms, ...noteKeys);
    this.db.run(`DELETE ${notes} AND value NOT IN (SELECT id FROM runs)`, ...noteKeys);
  }

  async close(): Promise<void> {
    this.db.close();
  }
}
