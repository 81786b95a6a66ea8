import type { Call } from '#kernel/context/context';
import { existingStoreOf } from '../store/index.js';
import type { Agenda, Slot } from './agenda.js';
import { storedPlans, update } from './records.js';
import { Runner } from './runner.js';

export { slotTable as display } from './view.js';

export const frontmatter = {
  name: 'schedule-history',
  description: 'Show what became of each slot, newest first',
  metadata: {
    params: {
      type: 'object',
      properties: {
        name: { type: 'string', description: 'Only this job' },
        limit: { type: 'integer', minimum: 1, maximum: 1000, default: 1000 },
      },
      additionalProperties: false,
      'x-positional': ['name'],
    },
  },
};

export default async function scheduleHistory(
  ctx: Call,
  { name, limit }: { name?: string; limit: number },
): Promise<Slot[]> {
  const schedules = existingStoreOf(ctx)?.schedules;
  if (!schedules) return [];
  const runner = new Runner(ctx);
  // With no server left, nobody else would notice that a run has been cut short.
  const openLines = (agenda: Agenda): Slot[] => {
    runner.reap(agenda);
    return agenda.plan.open.map((slot) => agenda.lineOf(slot));
  };
  const open: Slot[] = [];
  for (const { job, open: slots } of await storedPlans(schedules)) {
    if (slots.length > 0 && job.name === (name ?? job.name))
      open.push(...((await update(schedules, job.name, openLines)) ?? []));
  }
  const ended = (await schedules.history(name, limit)).map((text): Slot => JSON.parse(text));
  const keyOf = (line: Slot): string => `${line.slot} ${line.attempt} ${line.name}`;
  const over = new Set(ended.map(keyOf));
  const lines = [...open.filter((line) => !over.has(keyOf(line))), ...ended];
  return lines.sort((a, b) => b.slot.localeCompare(a.slot)).slice(0, limit);
}
