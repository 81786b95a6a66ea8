import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import {
  checkpoint,
  type Database,
  hintFor,
  openDatabase,
  rollBack,
  type Value,
} from './database.js';

type Statement = ReturnType<Database['prepare']>;

const openConnections = new Set<Connection>();

/** A process can end without closing its runtime, as it does when a skill calls `process.exit`. */
function closeAll(): void {
  for (const connection of openConnections) connection.close();
}

/** An open database, with its statements kept, and with errors that name its file. */
export class Connection {
  private readonly database: Database;
  private readonly statements = new Map<string, Statement>();
  private closed = false;

  constructor(private readonly file: string) {
    this.database = openDatabase(file);
    if (openConnections.size === 0) process.on('exit', closeAll);
    openConnections.add(this);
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
    if (this.closed) throw this.failure(new Error('it is closed'));
    this.database.exec('PRAGMA synchronous = FULL');
    try {
      return this.transaction(work);
    } finally {
      this.database.exec('PRAGMA synchronous = NORMAL');
    }
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    openConnections.delete(this);
    if (openConnections.size === 0) process.off('exit', closeAll);
    this.statements.clear();
    checkpoint(this.database);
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
      throw this.failure(cause);
    }
  }

  private failure(cause: unknown): SkillError {
    const message = `The store at ${this.file} has failed: ${messageOf(cause)}`;
    return new SkillError('FAILED', message, { hint: hintFor(cause), cause });
  }
}
