import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { type Database, openDatabase, rollBack, type Value } from './database.js';

type Statement = ReturnType<Database['prepare']>;

/** An open database, with its statements kept, and with errors that name its file. */
export class Connection {
  private readonly database: Database;
  private readonly statements = new Map<string, Statement>();
  private closed = false;

  constructor(private readonly file: string) {
    this.database = openDatabase(file);
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.use(sql, (statement) => statement.all(...values)) as Row[];
  }

  first<Row>(sql: string, ...values: Value[]): Row | undefined {
    return this.all<Row>(sql, ...values)[0];
  }

  /** Gives the number of rows changed. */
  run(sql: string, ...values: Value[]): number {
    const outcome = this.use(sql, (statement) => statement.run(...values)) as { changes: number };
    return Number(outcome.changes);
  }

  /** All or nothing. What it has written survives the process. */
  transaction<Result>(work: () => Result): Result {
    this.run('BEGIN IMMEDIATE');
    try {
      const result = work();
      this.run('COMMIT');
      return result;
    } catch (error) {
      rollBack(this.database);
      throw error;
    }
  }

  /** A transaction that waits for the disk, and so survives a power cut too. */
  durably<Result>(work: () => Result): Result {
    this.database.exec('PRAGMA synchronous = FULL');
    try {
      return this.transaction(work);
    } finally {
      this.database.exec('PRAGMA synchronous = NORMAL');
    }
  }

  close(): void {
    this.closed = true;
    this.statements.clear();
    this.database.close();
  }

  private use(sql: string, action: (statement: Statement) => unknown): unknown {
    try {
      if (this.closed) throw new Error('it is closed');
      const statement = this.statements.get(sql) ?? this.database.prepare(sql);
      this.statements.set(sql, statement);
      return action(statement);
    } catch (cause) {
      // libsql does not reset a statement that has failed.
      this.statements.delete(sql);
      const reason = messageOf(cause);
      const hint = /full|I\/O/.test(reason) ? 'Check the free space on its disk.' : undefined;
      const message = `The store at ${this.file} has failed: ${reason}`;
      throw new SkillError('FAILED', message, { hint, cause });
    }
  }
}
