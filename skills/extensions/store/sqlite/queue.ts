import { messageOf } from '#core/errors';
import {
  type JobOptions,
  type JobStatus,
  type JobWorker,
  keptJobs,
  leaseMs,
  maxTakeovers,
  type Queue,
  type Running,
  renewalMs,
  type StoredJob,
} from '../parts.js';
import { retryWrite } from '../retry.js';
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
    const sql = `INSERT INTO jobs (task, status, added, wake, retries, backoff)
      VALUES (?, 'waiting', ?, ?, ?, ?)`;
    return this.db.durably(() => {
      if (once && !claim(this.db, once.key, once.ms)) return '';
      this.db.run(sql, task, Date.now(), Date.now(), retries, backoff);
      const inserted = this.db.first<{ id: number }>('SELECT last_insert_rowid() AS id');
      return String(inserted?.id);
    });
  }

  async get(id: string): Promise<StoredJob | undefined> {
    return this.db.first(`SELECT ${columns} FROM jobs WHERE id = ?`, id);
  }

  async list(status: JobStatus, limit: number): Promise<StoredJob[]> {
    const sql = `SELECT ${columns} FROM jobs WHERE status = ? ORDER BY jobs.id DESC LIMIT ?`;
    return this.db.all(sql, status, limit);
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
        const attempt = this.attempt(job, worker).catch(worker.report).finally(finish);
        running.set(job.id, attempt);
        // Timers and signals get their turn between jobs.
        await new Promise(setImmediate);
      }
      return undefined;
    }, worker);
    return {
      async stop() {
        await polling.stop();
        await Promise.all(running.values());
      },
    };
  }

  /**
   * After the machine has slept, this worker's own leases have ended too, and it must not take
   * those jobs a second time.
   */
  private claim(ownIds: string[]): Row | undefined {
    const sql = `SELECT ${columns}, retries, backoff, failures FROM jobs
      WHERE wake <= ? ORDER BY wake, jobs.id LIMIT ?`;
    return this.db.durably(() => {
      const due = this.db.all<Row>(sql, Date.now(), ownIds.length + 1);
      const job = due.find(({ id }) => !ownIds.includes(id));
      if (!job) return undefined;
      const take =
        "UPDATE jobs SET status = 'running', attempts = attempts + 1, wake = ? WHERE id = ?";
      this.db.run(take, Date.now() + leaseMs, job.id);
      return { ...job, attempts: job.attempts + 1 };
    });
  }

  private async attempt(job: Row, worker: JobWorker): Promise<void> {
    // An earlier attempt that is not counted as a failure was lost with its worker.
    const takeovers = job.attempts - 1 - job.failures;
    if (takeovers > maxTakeovers) return this.end(job, 'failed', 'Its workers keep dying');
    const timer = setInterval(() => this.renew(job, worker).catch(worker.report), renewalMs);
    const onResult = async (result: string | undefined): Promise<void> => {
      if (result === undefined) return this.release(job);
      await retryWrite(() => this.end(job, 'ok', result), worker);
      await worker.completed?.(job.id);
    };
    const onError = (error: unknown): Promise<void> => {
      if (job.failures < job.retries) return retryWrite(() => this.retry(job, error), worker);
      return retryWrite(() => this.end(job, 'failed', messageOf(error)), worker);
    };
    await worker
      .run(job)
      .then(onResult, onError)
      .finally(() => clearInterval(timer));
  }

  private async renew({ id, attempts }: Row, worker: JobWorker): Promise<void> {
    const sql = `UPDATE jobs SET wake = ? WHERE ${isHeld}`;
    const isRenewed = this.db.run(sql, Date.now() + leaseMs, id, attempts) > 0;
    if (!isRenewed) worker.abandon(id);
  }

  private release({ id, attempts }: Row): void {
    const sql = `UPDATE jobs SET status = 'waiting', wake = ? WHERE ${isHeld}`;
    this.db.run(sql, Date.now(), id, attempts);
  }

  private retry(job: Row, error: unknown): void {
    const sql = `UPDATE jobs SET status = 'waiting', failures = failures + 1, wake = ?, error = ?
      WHERE ${isHeld}`;
    const wake = Date.now() + job.backoff * 2 ** job.failures;
    this.db.durably(() => this.db.run(sql, wake, messageOf(error), job.id, job.attempts));
  }

  private end(job: Row, status: 'ok' | 'failed', outcome: string): void {
    const column = status === 'ok' ? 'result' : 'error';
    const sql = `UPDATE jobs SET status = ?, wake = NULL, ended = ?, ${column} = ? WHERE ${isHeld}`;
    const surplus = 'SELECT id FROM jobs WHERE status = ? ORDER BY ended DESC LIMIT -1 OFFSET ?';
    this.db.durably(() => {
      this.db.run(sql, status, Date.now(), outcome, job.id, job.attempts);
      this.db.run(`DELETE FROM jobs WHERE id IN (${surplus})`, status, keptJobs[status]);
    });
  }
}
