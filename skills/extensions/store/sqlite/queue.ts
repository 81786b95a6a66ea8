import { messageOf } from '#core/errors';
import {
  type JobOptions,
  type JobStatus,
  type JobWorker,
  keptJobs,
  leaseMs,
  mostTakeovers,
  type Queue,
  type Running,
  renewalMs,
  type StoredJob,
} from '../parts.js';
import { claim } from './claims.js';
import type { Connection } from './connection.js';
import { poll } from './polling.js';

/** `wake` is when a waiting job may start, or when the lease of a running one ends. */
type Row = StoredJob & JobOptions & { failures: number };

const columns = 'CAST(id AS TEXT) AS id, task, status, attempts, added, ended, result, error';
/** The attempt's number tells its worker from one that has taken the job over. */
const isHeld = "id = ? AND attempts = ? AND status = 'running'";

export class SqliteQueue implements Queue {
  constructor(private readonly db: Connection) {}

  async add(task: string, { retries, backoff, once }: JobOptions): Promise<string> {
    const sql =
      "INSERT INTO jobs (task, status, added, wake, retries, backoff) VALUES (?, 'waiting', ?, ?, ?, ?)";
    return this.db.durably(() => {
      if (once && !claim(this.db, once.key, once.ms)) return '';
      this.db.run(sql, task, Date.now(), Date.now(), retries, backoff);
      return String(this.db.all<Row>('SELECT last_insert_rowid() AS id')[0]?.id);
    });
  }

  async get(id: string): Promise<StoredJob | undefined> {
    return this.db.all<StoredJob>(`SELECT ${columns} FROM jobs WHERE id = ?`, id)[0];
  }

  async list(status: JobStatus, limit: number): Promise<StoredJob[]> {
    return this.db.all(
      `SELECT ${columns} FROM jobs WHERE status = ? ORDER BY jobs.id DESC LIMIT ?`,
      status,
      limit,
    );
  }

  async hasDue(): Promise<boolean> {
    return this.db.all('SELECT 1 FROM jobs WHERE wake <= ? LIMIT 1', Date.now()).length > 0;
  }

  async work(worker: JobWorker): Promise<Running> {
    const running = new Map<string, Promise<void>>();
    const polling = poll(async () => {
      while (running.size < worker.concurrency && (await this.hasDue())) {
        const job = this.claim([...running.keys()]);
        if (!job) break;
        const finish = (): void => {
          running.delete(job.id);
          polling.hurry();
        };
        running.set(job.id, this.attempt(job, worker).catch(worker.report).finally(finish));
        await new Promise(setImmediate);
      }
      return undefined;
    }, worker);
    return { stop: () => polling.stop().then(() => Promise.all(running.values()).then(() => {})) };
  }

  /** After a sleep, this worker's own leases have ended too, and it must not take those jobs a second time. */
  private claim(mine: string[]): Row | undefined {
    const sql = `SELECT ${columns}, retries, backoff, failures FROM jobs WHERE wake <= ? ORDER BY wake, jobs.id LIMIT ?`;
    return this.db.durably(() => {
      const job = this.db
        .all<Row>(sql, Date.now(), mine.length + 1)
        .find(({ id }) => !mine.includes(id));
      if (!job) return undefined;
      const take =
        "UPDATE jobs SET status = 'running', attempts = attempts + 1, wake = ? WHERE id = ?";
      this.db.run(take, Date.now() + leaseMs, job.id);
      return { ...job, attempts: job.attempts + 1 };
    });
  }

  private async attempt(job: Row, worker: JobWorker): Promise<void> {
    if (job.attempts - job.failures - 1 > mostTakeovers)
      return this.end(job, 'failed', 'Its workers keep dying');
    const renew = async (): Promise<void> => {
      const sql = `UPDATE jobs SET wake = ? WHERE ${isHeld}`;
      if (this.db.run(sql, Date.now() + leaseMs, job.id, job.attempts) === 0)
        worker.abandon(job.id);
    };
    const timer = setInterval(() => renew().catch(worker.report), renewalMs);
    await worker
      .run(job)
      .finally(() => clearInterval(timer))
      .then(
        (result) => (result === undefined ? this.release(job) : this.end(job, 'ok', result)),
        (error) =>
          job.failures < job.retries
            ? this.retry(job, error)
            : this.end(job, 'failed', messageOf(error)),
      );
  }

  private release({ id, attempts }: Row): void {
    this.db.run(
      `UPDATE jobs SET status = 'waiting', wake = ? WHERE ${isHeld}`,
      Date.now(),
      id,
      attempts,
    );
  }

  private retry(job: Row, error: unknown): void {
    const sql = `UPDATE jobs SET status = 'waiting', failures = failures + 1, wake = ?, error = ? WHERE ${isHeld}`;
    const wake = Date.now() + job.backoff * 2 ** job.failures;
    this.db.durably(() => this.db.run(sql, wake, messageOf(error), job.id, job.attempts));
  }

  private end(job: Row, status: 'ok' | 'failed', outcome: string): void {
    const sql = `UPDATE jobs SET status = ?, wake = NULL, ended = ?, ${status === 'ok' ? 'result' : 'error'} = ? WHERE ${isHeld}`;
    const surplus = 'SELECT id FROM jobs WHERE status = ? ORDER BY ended DESC LIMIT -1 OFFSET ?';
    this.db.durably(() => {
      this.db.run(sql, status, Date.now(), outcome, job.id, job.attempts);
      this.db.run(`DELETE FROM jobs WHERE id IN (${surplus})`, status, keptJobs[status]);
    });
  }
}
