import { resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import type { Data } from '#core/data';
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
        secrets: {
          type: 'object',
          writeOnly: true,
          description: 'The secret arguments of the run, which are not stored, by their names',
        },
      },
      required: ['id'],
      additionalProperties: false,
    },
  },
};

/** Long enough for the process that has claimed a run to have marked it as running. */
const claimMs = 10_000;

export default async function runResume(
  ctx: Call,
  args: { id: string; secrets?: Data },
): Promise<unknown> {
  const { id } = await findRun(ctx, args.id);
  const run = (await findRunById(ctx, id)) as StoredRun;
  const store = storeOf(ctx);
  const origin = await originOf(run, ctx);
  const task = withSecrets(origin, args.secrets ?? {}, run);
  await assertStillDurable(task, ctx);

  const isClaimed = await store.claimFor(`resume ${run.id} ${run.owner} ${run.ended}`, claimMs);
  if (!isClaimed) throw stillRunning(run);
  const calls = await store.reopenRun(run.id);
  const prepare = (call: Call): void => {
    call.config.cwd = resolve(ctx.snapshot.root, origin.cwd);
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

function withSecrets({ task, withheld = [] }: Origin, secrets: Data, { id }: StoredRun): Task {
  const stray = Object.keys(secrets).find((name) => !withheld.includes(name));
  if (stray !== undefined) {
    throw new SkillError('INVALID_ARGS', `The run ${id} has no secret argument named ${stray}`);
  }
  const missing = withheld.filter((name) => secrets[name] === undefined);
  if (missing.length === 0) return { ...task, args: { ...task.args, ...secrets } };
  const sample = JSON.stringify(Object.fromEntries(withheld.map((name) => [name, '…'])));
  const message = `The run ${id} needs ${missing.join(', ')} again, as a secret is not stored`;
  const hint = `Run agent-apps run-resume ${id} --secrets '${sample}', or --secrets - to read that from standard input.`;
  throw new SkillError('INVALID_ARGS', message, { hint });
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
