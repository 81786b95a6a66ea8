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
  const open = await openLines(new Runner(ctx), name);
  const history = await schedules.history(name, limit);
  const ended = history.map((json): Slot => JSON.parse(json));
  // A slot that ended between the two reads is in both.
  const endedKeys = new Set(ended.map(keyOf));
  const stillOpen = open.filter((line) => !endedKeys.has(keyOf(line)));
  return [...stillOpen, ...ended].sort((a, b) => b.slot.localeCompare(a.slot)).slice(0, limit);
}

/** The slots that are waiting or running, of one schedule or of all. */
async function openLines(runner: Runner, name: string | undefined): Promise<Slot[]> {
  const { schedules } = runner;
  const reapAndList = (agenda: Agenda): Slot[] => {
    // With no server left, nobody else would notice that a run has been cut short.
    runner.reap(agenda);
    return agenda.plan.open.map((slot) => agenda.lineOf(slot));
  };
  const lines: Slot[] = [];
  for (const { job, open } of await storedPlans(schedules)) {
    const isWanted = name === undefined || job.name === name;
    if (!isWanted || open.length === 0) continue;
    const jobLines = await update(schedules, job.name, reapAndList);
    if (jobLines) lines.push(...jobLines);
  }
  return lines;
}

function keyOf({ slot, attempt, name }: Slot): string {
  return `${slot} ${attempt} ${name}`;
}
