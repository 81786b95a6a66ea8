import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { statOf, writeAtomically } from '#core/files';
import { MiB } from '#core/limits';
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
/** How often a checkpoint that another process is in the way of is tried. */
const checkpointAttempts = 5;

const pragmas = [
  `busy_timeout = ${busyMs}`,
  'foreign_keys = ON',
  'synchronous = NORMAL',
  // On macOS a plain fsync leaves the data in the drive's cache. Other systems ignore these two.
  'fullfsync = ON',
  'checkpoint_fullfsync = ON',
  // Without a limit, the write-ahead log keeps the largest size that it has ever had.
  `journal_size_limit = ${16 * MiB}`,
];

/** Opens a database, making it if need be, and brings it up to the present format. */
export function openDatabase(file: string, steps: string[] = migrations): Database {
  let database: Database | undefined;
  try {
    if (!statOf(file)) create(file);
    database = connect(file);
    const version = versionOf(database);
    if (version > steps.length) {
      throw new Error('a newer release of agent-apps has written it. Update this one');
    }
    // A backup that has been copied into place has the present format, but no such log.
    useWriteAheadLog(database);
    if (version < steps.length) migrate(database, steps);
    return database;
  } catch (cause) {
    database?.close();
    const message = `The store at ${file} cannot be opened: ${messageOf(cause)}`;
    throw new SkillError('FAILED', message, { hint: hintFor(cause), cause });
  }
}

/** Opens a file as it is, whatever its format. */
export function connect(file: string): Database {
  const Sqlite = loadDriver();
  const database = new Sqlite(file);
  try {
    database.exec(pragmas.map((pragma) => `PRAGMA ${pragma};`).join(' '));
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

export function isDamage(error: unknown): boolean {
  return /not a database|malformed/.test(messageOf(error));
}

export function hintFor(error: unknown): string | undefined {
  if (isDamage(error)) {
    return 'Restore it from a backup with store-restore, or move it aside to start a new one.';
  }
  const mayBeFull = /disk is full|I\/O|ENOSPC|EDQUOT|EFBIG/.test(messageOf(error));
  return mayBeFull ? 'Check the free space on its disk.' : undefined;
}

/**
 * Moves the write-ahead log into the database file and empties it, so that the file is whole by
 * itself. What another process is still reading stays in the log, for that process to move.
 */
export function checkpoint(database: Database): void {
  try {
    database.exec('PRAGMA busy_timeout = 0');
    for (let attempt = 0; attempt < checkpointAttempts; attempt++) {
      const [outcome] = database.prepare('PRAGMA wal_checkpoint(TRUNCATE)').all();
      if (!(outcome as { busy: number }).busy) return;
      waitBriefly();
    }
  } catch {
    // Nothing is lost, since the log stays until a later checkpoint finds room for it.
  }
}

/** It will hold prompts and results, so it is for the owner alone, and not for git. */
function create(file: string): void {
  fs.mkdirSync(dirname(file), { recursive: true });
  // This comes first, so that a full disk cannot leave a store that git does not ignore.
  const ignore = join(dirname(file), '.gitignore');
  if (!statOf(ignore)) writeAtomically(ignore, '.gitignore\ndata.db*\n');
  fs.closeSync(fs.openSync(file, 'a', 0o600));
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

export function versionOf(database: Database): number {
  const [row] = database.prepare('PRAGMA user_version').all();
  return (row as { user_version: number }).user_version;
}

function migrate(database: Database, steps: string[]): void {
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
