// A backup is a `data.db` in one file, with no write-ahead log beside it.
import fs from 'node:fs';
import { join } from 'node:path';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { statOf } from '#core/files';
import { Connection } from '../sqlite/connection.js';
import { connect, type Database, isDamage, versionOf } from '../sqlite/database.js';
import { migrations } from '../sqlite/migrations.js';
import { dataTables } from './tables.js';

/** What a backup holds. */
export interface Contents {
  /** The number of keys. */
  state: number;
  sessions: number;
  tokens: number;
  runs: number;
  schedules: number;
  jobs: number;
}

/** Lends a folder that only the owner can read, and removes it even if the process exits first. */
export async function withScratchFolder<Result>(
  parent: string,
  work: (folder: string) => Promise<Result>,
): Promise<Result> {
  const folder = fs.mkdtempSync(join(parent, '.agent-apps-backup-'));
  const remove = (): void => {
    try {
      fs.rmSync(folder, { recursive: true, force: true });
    } catch {
      // Windows keeps a file that libsql has yet to let go of, and the work itself is done.
    }
  };
  process.on('exit', remove);
  try {
    return await work(folder);
  } finally {
    process.off('exit', remove);
    remove();
  }
}

/** Opens a database in the present format for the length of some work. */
export function withConnection<Result>(file: string, work: (db: Connection) => Result): Result {
  const db = new Connection(file);
  try {
    return work(db);
  } finally {
    db.close();
  }
}

function withFileAsItIs<Result>(file: string, work: (database: Database) => Result): Result {
  const database = connect(file);
  try {
    return work(database);
  } finally {
    database.close();
  }
}

/** Copies one moment of a database to an empty file. It makes no writer wait. */
export function snapshot(source: string, target: string): void {
  withFileAsItIs(source, (database) => database.prepare('VACUUM INTO ?').run(target));
}

export function contentsOf(file: string): Contents {
  const sql = `SELECT
    (SELECT count(*) FROM state WHERE expires IS NULL OR expires > ?) AS state,
    (SELECT count(*) FROM (SELECT DISTINCT skill, key FROM exchanges)) AS sessions,
    (SELECT count(*) FROM notes WHERE key GLOB 'auth-token *') AS tokens,
    (SELECT count(*) FROM runs) AS runs,
    (SELECT count(*) FROM schedules) AS schedules,
    (SELECT count(*) FROM jobs) AS jobs`;
  const [row] = withFileAsItIs(file, (database) => database.prepare(sql).all(Date.now()));
  return { ...(row as Contents) };
}

/** Makes a checked copy of a backup in the present format. The backup itself is not upgraded. */
export function stage(backup: string, copy: string): void {
  try {
    // The latest writes to a `data.db` that is in use, or whose process was killed, are in its log.
    if (statOf(`${backup}-wal`)?.size) {
      snapshot(backup, copy);
    } else {
      fs.copyFileSync(backup, copy);
      fs.chmodSync(copy, 0o600);
    }
    const problem = withFileAsItIs(copy, problemWith);
    if (problem) throw refusal(backup, problem);
  } catch (error) {
    if (error instanceof SkillError || !isDamage(error)) throw error;
    throw refusal(backup, `it is no backup of a store, or is damaged (${messageOf(error)})`);
  }
  withConnection(copy, endWorkUnderWay);
}

function refusal(backup: string, problem: string): SkillError {
  return new SkillError('INVALID_ARGS', `${backup} cannot be restored: ${problem}`);
}

function problemWith(database: Database): string | undefined {
  const version = versionOf(database);
  const hasJournal = columnsOf(database, 'runs') !== '' && columnsOf(database, 'calls') !== '';
  if (version < 1 || !hasJournal) return 'it is no backup of a store';
  if (version > migrations.length) {
    return 'a newer release of agent-apps has written it. Update this one';
  }
  if (!hasTablesOf(version, database)) return 'its tables are not those of a store';
  const [row] = database.prepare('PRAGMA integrity_check(1)').all();
  const verdict = (row as { integrity_check: string }).integrity_check;
  return verdict === 'ok' ? undefined : `it is damaged (${verdict.replaceAll('\n', ' ')})`;
}

function hasTablesOf(version: number, database: Database): boolean {
  return withFileAsItIs(':memory:', (model) => {
    for (const step of migrations.slice(0, version)) model.exec(step);
    return dataTables.every((table) => columnsOf(database, table) === columnsOf(model, table));
  });
}

function columnsOf(database: Database, table: string): string {
  const columns = database.prepare(`PRAGMA table_info(${table})`).all() as { name: string }[];
  return columns.map(({ name }) => name).join();
}

/**
 * The processes that were at work when the backup was taken may still be alive, but they will not
 * report to the restored store. A schedule's claim ends by itself.
 */
function endWorkUnderWay(db: Connection): void {
  const now = Date.now();
  db.transaction(() => {
    db.run("UPDATE runs SET status = 'interrupted', ended = seen WHERE status = 'running'");
    db.run("UPDATE jobs SET status = 'waiting', wake = ? WHERE status = 'running'", now);
    db.run('DELETE FROM state WHERE expires <= ?', now);
    db.run('DELETE FROM claims WHERE expires <= ?', now);
  });
}
