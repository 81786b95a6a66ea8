import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { isUntrusted } from '../../pipeline/access.js';
import { assertMayRun } from '../jobs/index.js';
import type { OpenSlot, Slot } from './agenda.js';
import { jobNamed, updateNamed } from './records.js';
import { Runner } from './runner.js';

export const frontmatter = {
  name: 'schedule-trigger',
  description: 'Run a job now, here, as a slot of its own',
  metadata: {
    params: {
      type: 'object',
      properties: { name: { type: 'string', description: 'A name from schedule-list' } },
      required: ['name'],
      additionalProperties: false,
      'x-positional': ['name'],
    },
  },
};

export default async function scheduleTrigger(
  ctx: Call,
  { name }: { name: string },
): Promise<Slot & { result?: unknown }> {
  if (isUntrusted(ctx.requester)) {
    const { task } = await jobNamed(ctx, name);
    await assertMayRun(ctx, task);
  }
  const runner = new Runner(ctx);
  const { claim, line } = await updateNamed(ctx, name, (agenda) => {
    const slot: OpenSlot = { slot: Date.now(), attempt: 1, notBefore: 0, manual: true };
    runner.reap(agenda);
    agenda.admit(slot);
    const claim = agenda.startable().includes(slot) ? runner.claim(agenda, slot) : undefined;
    const wasAdmitted = agenda.plan.open.includes(slot);
    const line = wasAdmitted ? agenda.lineOf(slot) : (agenda.plan.last as Slot);
    return { claim, line };
  });
  // Its overlap setting has skipped it, or has left it to wait for a serving process.
  if (!claim) return line;
  const outcome = await runner.run(claim);
  const ended = { ...line, ...outcome };
  if (ended.error) throw new SkillError('FAILED', `The job ${name} has failed`, { result: ended });
  return ended;
}
