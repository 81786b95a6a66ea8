import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import type { Connection } from '../sqlite/connection.js';
import { isDamage } from '../sqlite/database.js';
import type { BackEnd } from './back-end.js';
import { snapshot, withConnection } from './file.js';
import { allTables, dataTables } from './tables.js';

/** What follows the name of a database in the names of its files. */
export const fileSuffixes: string[] = ['-wal', '-shm', ''];

export class SqliteBackEnd implements BackEnd {
  constructor(
    private readonly file: string,
    private readonly log: Call['log'],
  ) {}

  async copyTo(target: string): Promise<void> {
    // A project that has stored nothing is not given a store by being backed up.
    const source = statOf(this.file) ? this.file : join(dirname(target), 'empty.db');
    withConnection(source, () => snapshot(source, target));
  }

  async restoreFrom(backup: string, { replace }: { replace: boolean }): Promise<boolean> {
    const restore = (): boolean => withConnection(this.file, (db) => fill(db, backup, replace));
    try {
      return restore();
    } catch (error) {
      if (!(error instanceof SkillError) || !isDamage(error.cause)) throw error;
      error.hint = 'With --force, it is moved aside and replaced.';
      if (!replace) throw error;
    }
    this.moveAside();
    return restore();
  }

  /** A damaged file is kept, since some of it may yet be recovered. */
  private moveAside(): void {
    const aside = `${this.file}.damaged-${Date.now()}`;
    for (const suffix of fileSuffixes) {
      if (statOf(this.file + suffix)) fs.renameSync(this.file + suffix, aside + suffix);
    }
    this.log.warn(`The store was damaged, and has been moved to ${aside}`);
  }
}

/** The rows are replaced, and not the file, which other processes may have open. */
function fill(db: Connection, backup: string, replace: boolean): boolean {
  db.run('ATTACH ? AS backup', backup);
  return db.durably(() => {
    if (!replace && holdsData(db)) return false;
    for (const table of allTables) {
      db.run(`DELETE FROM main.${table}`);
      db.run(`INSERT INTO main.${table} SELECT * FROM backup.${table} ORDER BY rowid`);
    }
    return true;
  });
}

function holdsData(db: Connection): boolean {
  return dataTables.some((table) => db.first(`SELECT 1 FROM main.${table} LIMIT 1`));
}
