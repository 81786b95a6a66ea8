import { type Database, rollBack, type Value } from './database.js';
import type { RunFilter, Served, Store, StoredCall, StoredRun } from './store.js';

const runColumns = ['id', 'skill', 'status', 'started', 'ended', 'tokens', 'cost', 'owner', 'seen'] as const;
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
] as const;

function upsert(table: string, columns: readonly string[], key: string): string {
  const updates = columns
    .filter((column) => !key.split(', ').includes(column))
    .map((column) => `${column} = excluded.${column}`);
  return `INSERT INTO ${table} (${columns}) VALUES (${columns.map(() => '?')}) ON CONFLICT (${key}) DO UPDATE SET ${updates}`;
}

const saveRun = upsert('runs', runColumns, 'id');
const saveCall = upsert('calls', callColumns, 'run, id');

/** The embedded back end. Each write is on disk by the time that its method returns. */
export class SqliteStore implements Store {
  private readonly statements = new Map<string, ReturnType<Database['prepare']>>();
  private closed = false;

  constructor(private readonly database: Database) {}

  async save(runs: StoredRun[], calls: StoredCall[]): Promise<void> {
    this.prepared('BEGIN IMMEDIATE').run();
    try {
      for (const run of runs) this.prepared(saveRun).run(...runColumns.map((column) => run[column]));
      for (const call of calls) this.prepared(saveCall).run(...callColumns.map((column) => call[column]));
      this.prepared('COMMIT').run();
    } catch (error) {
      rollBack(this.database);
      throw error;
    }
  }

  async listRuns({ skill, status, id, limit }: RunFilter): Promise<StoredRun[]> {
    const conditions: [string, Value | undefined][] = [
      ['skill = ?', skill],
      ['status = ?', status],
      ['id >= ?', id],
      ['id < ?', id && `${id}\uffff`],
    ];
    const given = conditions.filter((condition): condition is [string, Value] => condition[1] !== undefined);
    const where = given.map(([sql]) => sql).join(' AND ') || 'true';
    const sql = `SELECT ${runColumns} FROM runs WHERE ${where} ORDER BY started DESC, seq DESC LIMIT ?`;
    return this.prepared(sql).all(...given.map(([, value]) => value), limit) as StoredRun[];
  }

  async listCalls(run: string): Promise<StoredCall[]> {
    return this.prepared(`SELECT ${callColumns} FROM calls WHERE run = ? ORDER BY id`).all(run) as StoredCall[];
  }

  async listAnswered(skill: string, prompt: string, limit: number): Promise<StoredCall[]> {
    const where = "skill = ? AND prompt = ? AND served IS NOT NULL AND served != 'code' AND status = 'ok'";
    return this.prepared(`SELECT ${callColumns} FROM calls WHERE ${where} ORDER BY started DESC LIMIT ?`).all(
      skill,
      prompt,
      limit,
    ) as StoredCall[];
  }

  async countServed(): Promise<Served[]> {
    const averages =
      'avg(ifnull(input, 0)) AS input, avg(ifnull(output, 0)) AS output, avg(cost) AS cost, avg(ended - started) AS duration';
    const sql = `SELECT skill, served, count(*) AS count, ${averages} FROM calls WHERE served IS NOT NULL AND status = 'ok' GROUP BY skill, served`;
    return this.prepared(sql).all() as Served[];
  }

  async setNote(key: string, value: string | undefined): Promise<void> {
    if (value === undefined) this.prepared('DELETE FROM notes WHERE key = ?').run(key);
    else this.prepared(upsert('notes', ['key', 'value'], 'key')).run(key, value);
  }

  async getNote(key: string): Promise<string | undefined> {
    return (this.prepared('SELECT value FROM notes WHERE key = ?').all(key) as { value: string }[])[0]?.value;
  }

  async interruptRun(id: string): Promise<void> {
    this.prepared("UPDATE runs SET status = 'interrupted', ended = seen WHERE id = ? AND status = 'running'").run(id);
  }

  async requestCancel(id: string): Promise<void> {
    this.prepared('UPDATE runs SET cancel = 1 WHERE id = ?').run(id);
  }

  async isCancelRequested(id: string): Promise<boolean> {
    return this.prepared('SELECT 1 FROM runs WHERE id = ? AND cancel = 1').all(id).length > 0;
  }

  async pruneRuns({ keep, before }: { keep: number; before: number }): Promise<void> {
    this.prepared("DELETE FROM runs WHERE +status != 'running' AND started < ?").run(before);
    const surplus = 'SELECT seq FROM runs ORDER BY seq DESC LIMIT 1 OFFSET ?';
    this.prepared(`DELETE FROM runs WHERE +status != 'running' AND seq <= (${surplus})`).run(keep);
  }

  async close(): Promise<void> {
    this.closed = true;
    this.statements.clear();
    this.database.close();
  }

  private prepared(sql: string): ReturnType<Database['prepare']> {
    if (this.closed) throw new Error('the store is closed');
    const statement = this.statements.get(sql) ?? this.database.prepare(sql);
    this.statements.set(sql, statement);
    return statement;
  }
}
