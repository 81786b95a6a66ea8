import { SkillError } from 'agent-apps';
import { sleep } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { workQueue } from '../jobs/index.js';
import { existingStoreOf, storeOf } from '../store/index.js';
import type { Slot } from './agenda.js';
import { declaredJobs } from './declared.js';
import { Scheduler } from './scheduler.js';

export { slotTable as display } from './view.js';

export const frontmatter = {
  name: 'schedule-tick',
  description: 'Run the slots and the queued jobs that are due, and exit',
  metadata: { params: { type: 'object', properties: {}, additionalProperties: false } },
};

export default async function scheduleTick(ctx: Call): Promise<Slot[]> {
  ctx.host.runsBatch = true;
  const { jobs, faults } = await declaredJobs(ctx.snapshot, ctx.host);
  let lines: Slot[] = [];
  if (jobs.length > 0 || existingStoreOf(ctx)) {
    const scheduler = new Scheduler(ctx);
    scheduler.declare(jobs, ctx.snapshot, faults.length === 0);
    await scheduler.sync();
    lines = await runDueSlots(scheduler);
    await drainQueue(ctx);
  }
  const [fault] = faults;
  if (fault) {
    const { code, message, where, hint } = fault;
    throw new SkillError(code, message, { where, hint, result: lines });
  }
  return lines;
}

/** Gives the lines that it has added to the history. */
async function runDueSlots({ runner }: Scheduler): Promise<Slot[]> {
  const lines: Slot[] = [];
  runner.horizon = Date.now();
  runner.onEnded = (line) => lines.push(line);
  try {
    const names = await runner.schedules.due(runner.horizon);
    for (const name of names) await runner.attend(name);
  } finally {
    await runner.finish();
  }
  return lines;
}

async function drainQueue(ctx: Call): Promise<void> {
  const { queue } = storeOf(ctx);
  while (await queue.hasDue()) {
    const worker = await workQueue(ctx);
    try {
      while (await queue.hasDue()) await sleep(50, ctx.signal);
    } finally {
      await worker.stop();
    }
  }
}
