import { resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { refToCall, runTask, type Task } from '../jobs/index.js';
import { findRun, findRunById, journalRun } from '../journal/index.js';
import { type StoredRun, storeOf } from '../store/index.js';
import { type Origin, originKey } from './log.js';

export const frontmatter = {
  name: 'run-resume',
  description: 'Carry on with a durable run that was cut short or has failed',
  metadata: {
    lasting: true,
    trace: false,
    params: {
      type: 'object',
      properties: {
        id: { type: 'string', minLength: 1, description: 'An id from run-list, or its start' },
      },
      required: ['id'],
      additionalProperties: false,
    },
  },
};

/** Long enough for the process that has claimed a run to have marked it as running. */
const claimMs = 10_000;

export default async function runResume(ctx: Call, args: { id: string }): Promise<unknown> {
  const { id } = await findRun(ctx, args.id);
  const run = (await findRunById(ctx, id)) as StoredRun;
  const store = storeOf(ctx);
  const { task, cwd } = await originOf(run, ctx);
  await assertStillDurable(task, ctx);

  const isClaimed = await store.claimFor(`resume ${run.id} ${run.owner} ${run.ended}`, claimMs);
  if (!isClaimed) throw stillRunning(run);
  const calls = await store.reopenRun(run.id);
  const prepare = (call: Call): void => {
    call.config.cwd = resolve(ctx.snapshot.root, cwd);
    journalRun(call, { always: true, earlier: { run, calls } });
  };
  return runTask(task, ctx, { signal: ctx.signal, prepare });
}

async function originOf(run: StoredRun, ctx: Call): Promise<Origin> {
  if (run.status === 'running') throw stillRunning(run);
  if (run.status === 'ok') {
    const hint = `run-show ${run.id} gives its result.`;
    throw new SkillError('FAILED', `The run ${run.id} has already finished`, { hint });
  }
  const steps = new Map(await storeOf(ctx).steps.list(run.id));
  const json = steps.get(originKey);
  if (json) return JSON.parse(json);
  const message = `The run ${run.id} of ${run.skill} has no steps to resume from`;
  const hint =
    'Only a workflow file, or a skill with durable: true, can be resumed. A job that was tried again has a newer run.';
  throw new SkillError('FAILED', message, { hint });
}

async function assertStillDurable(task: Task, ctx: Call): Promise<void> {
  const { snapshot } = ctx;
  const entry = await snapshot.resolve(refToCall(task, snapshot));
  const { chain } = await snapshot.plan(entry, { isRoot: true });
  if (chain.some((link) => link.entry.name === 'durable')) return;
  const message = `${entry.name} is no longer durable, so resuming would repeat its calls`;
  throw new SkillError('STALE', message, { where: entry.source });
}

function stillRunning({ id }: StoredRun): SkillError {
  const hint = `To stop it: agent-apps run-cancel ${id}`;
  return new SkillError('FAILED', `The run ${id} is still running`, { hint });
}
