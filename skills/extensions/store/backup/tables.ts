// The tables of `data.db` as plain data, which is how they pass to and from Redis.
import type { JobStatus } from '../parts.js';
import type { Connection } from '../sqlite/connection.js';
import type { Value } from '../sqlite/database.js';
import type { StoredCall, StoredRun } from '../store.js';

export interface JobRow {
  id: number;
  task: string;
  status: JobStatus;
  added: number;
  wake: number | null;
  retries: number;
  backoff: number;
  attempts: number;
  failures: number;
  ended: number | null;
  result: string | null;
  error: string | null;
}

/** Rows are oldest first. */
export interface Tables {
  runs: StoredRun[];
  calls: StoredCall[];
  steps: { run: string; key: string; value: string }[];
  notes: { key: string; value: string }[];
  state: { key: string; value: string; expires: number | null }[];
  exchanges: { skill: string; key: string; data: string }[];
  schedules: {
    name: string;
    revision: string;
    wake: number | null;
    timing: string;
    data: string;
  }[];
  slots: { name: string; written: number; data: string }[];
  jobs: JobRow[];
  claims: { key: string; expires: number }[];
  /** SQLite's own table of the last ids that were given out. */
  sqlite_sequence: { name: string; seq: number }[];
}

/** The tables that hold data. One that refers to another comes after it. */
export const dataTables = [
  'runs',
  'calls',
  'steps',
  'notes',
  'state',
  'exchanges',
  'schedules',
  'slots',
  'jobs',
  'claims',
] as const;

/** Inserting a job moves the sequence on, so the sequence comes last. */
export const allTables = [...dataTables, 'sqlite_sequence'] as const;

export function readTables(db: Connection): Tables {
  const entries = allTables.map((table) => [
    table,
    db.all(`SELECT * FROM ${table} ORDER BY rowid`),
  ]);
  return Object.fromEntries(entries);
}

/** A column that a row lacks, as one from an earlier release may, gets its default. */
export function writeTables(db: Connection, tables: Tables): void {
  db.transaction(() => {
    for (const table of allTables) {
      if (table === 'sqlite_sequence') db.run("DELETE FROM sqlite_sequence WHERE name = 'jobs'");
      for (const row of tables[table]) {
        const columns = Object.keys(row).map((column) => `"${column.replaceAll('"', '""')}"`);
        const values: Value[] = Object.values(row);
        const placeholders = values.map(() => '?');
        db.run(`REPLACE INTO ${table} (${columns}) VALUES (${placeholders})`, ...values);
      }
    }
  });
}
