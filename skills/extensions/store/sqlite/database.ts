import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { statOf } from '#core/files';
import { waitBriefly } from '#kernel/log/descriptors';
import { requireOwn } from '#kernel/modules/lazy';
import { migrations } from './migrations.js';

export type Value = string | number | null;

/**
 * The part of `node:sqlite` and of libsql that both have. Only `all` reads, since libsql's `get`
 * adds a key.
 */
export interface Database {
  exec(sql: string): void;
  prepare(sql: string): { run(...values: Value[]): unknown; all(...values: Value[]): unknown[] };
  close(): void;
}

type Driver = new (file: string) => Database;

const busyMs = 5000;

/** Opens a database, making it if need be, and brings it up to the present format. */
export function openDatabase(file: string, steps: string[] = migrations): Database {
  let database: Database | undefined;
  try {
    if (!statOf(file)) create(file);
    const Sqlite = loadDriver();
    database = new Sqlite(file);
    database.exec(
      `PRAGMA busy_timeout = ${busyMs}; PRAGMA foreign_keys = ON; PRAGMA synchronous = NORMAL`,
    );
    if (versionOf(database) !== steps.length) migrate(database, steps);
    return database;
  } catch (cause) {
    database?.close();
    const isDamaged = /not a database|malformed/.test(messageOf(cause));
    const hint = isDamaged
      ? 'Restore it from a backup, or move it aside to start a new one.'
      : undefined;
    const message = `The store at ${file} cannot be opened: ${messageOf(cause)}`;
    throw new SkillError('FAILED', message, { hint, cause });
  }
}

/** It will hold prompts and results, so it is for the owner alone, and not for git. */
function create(file: string): void {
  fs.mkdirSync(dirname(file), { recursive: true });
  fs.closeSync(fs.openSync(file, 'a', 0o600));
  const ignore = join(dirname(file), '.gitignore');
  if (!statOf(ignore)) fs.writeFileSync(ignore, '.gitignore\ndata.db*\n');
}

function loadDriver(): Driver {
  // Some Node releases warn that their SQLite is experimental, which is nothing that a user can act
  // on.
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    const builtIn = process.getBuiltinModule('node:sqlite') as { DatabaseSync: Driver } | undefined;
    return builtIn?.DatabaseSync ?? requireOwn('libsql');
  } finally {
    process.emitWarning = emitWarning;
  }
}

function versionOf(database: Database): number {
  const [row] = database.prepare('PRAGMA user_version').all();
  return (row as { user_version: number }).user_version;
}

function migrate(database: Database, steps: string[]): void {
  if (versionOf(database) > steps.length) {
    throw new Error('a newer release of agent-apps has written it. Update this one');
  }
  useWriteAheadLog(database);
  // Another process may be doing the same, so the version is read again under the lock.
  database.exec('BEGIN IMMEDIATE');
  try {
    const version = versionOf(database);
    for (const step of steps.slice(version)) database.exec(step);
    database.exec(`PRAGMA user_version = ${Math.max(version, steps.length)}; COMMIT`);
  } catch (error) {
    // libsql keeps its lock after `close`, until the statements are collected.
    rollBack(database);
    throw error;
  }
}

/** This one statement does not wait for a lock by itself. */
function useWriteAheadLog(database: Database): void {
  const deadline = Date.now() + busyMs;
  while (true) {
    try {
      database.exec('PRAGMA journal_mode = WAL');
      return;
    } catch (error) {
      const isLocked = /locked|busy/i.test(messageOf(error));
      if (!isLocked || Date.now() > deadline) throw error;
    }
    waitBriefly();
  }
}

/** After some failures, such as a full disk, SQLite has rolled back by itself. */
export function rollBack(database: Database): void {
  try {
    database.exec('ROLLBACK');
  } catch {
    // The first error is the one to report.
  }
}
