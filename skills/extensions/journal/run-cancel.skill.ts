import { SkillError } from 'agent-apps';
import { sleep } from '#core/signals';
import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { storeOf } from '../store/index.js';
import { findRun, type RunSummary, runHeadings, runRow } from './runs.js';

export const frontmatter = {
  name: 'run-cancel',
  description: 'Stop a run, in whichever process it is',
  metadata: {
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

const timeoutMs = 10_000;
const pollMs = 50;

export default async function runCancel(ctx: Call, { id }: { id: string }): Promise<RunSummary> {
  const run = await findRun(ctx, id);
  if (run.status !== 'running') {
    throw new SkillError('FAILED', `The run ${run.id} has already ended, as ${run.status}`);
  }
  await storeOf(ctx).requestCancel(run.id);

  const deadline = Date.now() + timeoutMs;
  while (Date.now() < deadline) {
    const current = await findRun(ctx, run.id);
    if (current.status !== 'running') return current;
    await sleep(pollMs, ctx.signal);
  }
  const message = `The run ${run.id} has not stopped within ${timeoutMs / 1000}s`;
  const hint = 'Its process is suspended, or in a loop that never awaits. The request stands.';
  throw new SkillError('TIMEOUT', message, { hint });
}

export function display(run: RunSummary): string {
  return formatTable(runHeadings, [runRow(run)]);
}
