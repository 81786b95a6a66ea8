import { relative } from 'node:path';
import { type ErrorCode, SkillError } from 'agent-apps';
import { sleep } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { modelFlag } from '#kernel/context/turn';
import { checkBudgets, metersOf } from '../budget/index.js';
import { readMetered, type Spent, taskAs } from '../jobs/index.js';
import { type Queue, type StoredJob, storeOf } from '../store/index.js';
import { rowRequester } from './access.js';
import type { Mapping } from './local-runner.js';
import type { Row, RowRunner } from './row.js';

const pollMs = { first: 10, longest: 250 };
const patienceMs = 5000;

/** Makes each row a job, and waits for whichever server takes it. */
export class QueueRunner implements RowRunner {
  private readonly queue: Queue;
  /** What `-m` has chosen. */
  private readonly modelId: string | undefined;
  private mayLackServer = true;

  constructor(
    private readonly ctx: Call,
    private readonly mapping: Mapping,
  ) {
    this.queue = storeOf(ctx).queue;
    const { overrides } = ctx.host;
    this.modelId = overrides.findLast(({ origin }) => origin === modelFlag)?.value as string;
    const isLost = overrides.some(
      ({ origin, path }) => origin.startsWith('--config') && !/^(budget|store)$/.test(`${path[0]}`),
    );
    if (isLost) ctx.log.warn('--config does not reach queued rows: the servers use their settings');
  }

  async run({ args, callArgs = args, attachment }: Row): Promise<unknown> {
    const { ctx, mapping, modelId } = this;
    if (attachment) {
      const message = 'a job cannot carry a picture or a PDF. Give a param format: file';
      throw new SkillError('INVALID_ARGS', message);
    }
    checkBudgets(ctx);
    const allArgs = { ...mapping.sharedArgs, ...callArgs };
    const task = await taskAs(rowRequester(ctx), ctx, mapping.entry, allArgs);
    const cwd = relative(ctx.snapshot.root, ctx.cwd);
    const text = JSON.stringify({ ...task, cwd, modelId, isMetered: true });
    const job = await this.ended(await this.queue.add(text, { retries: 0, backoff: 0 }));
    const { result, error, spent } = readMetered(job);
    this.charge(spent);
    if (!error) return result;
    throw new SkillError(error.code as ErrorCode, error.message);
  }

  private async ended(id: string): Promise<StoredJob> {
    const added = Date.now();
    for (let wait = pollMs.first; ; wait = Math.min(wait * 1.5, pollMs.longest)) {
      await sleep(wait, this.ctx.signal);
      const job = await this.queue.get(id);
      if (!job) throw new SkillError('FAILED', `The store no longer has the job ${id}`);
      if (job.status !== 'waiting') this.mayLackServer = false;
      if (job.status === 'ok' || job.status === 'failed') return job;
      if (this.mayLackServer && Date.now() - added > patienceMs) {
        this.mayLackServer = false;
        this.ctx.log.warn('No server has taken a row yet. Start one with: agent-apps serve');
      }
    }
  }

  private charge({ tokens, cost, calls }: Spent): void {
    for (const { spent } of metersOf(this.ctx)) {
      spent.tokens += tokens;
      spent.cost += cost;
      spent.calls += calls;
    }
  }
}
