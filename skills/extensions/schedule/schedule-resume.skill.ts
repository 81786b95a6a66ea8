import type { Call } from '#kernel/context/context';
import { updateNamed } from './records.js';
import { type ScheduleView, viewOf } from './view.js';

export { scheduleTable as display } from './view.js';

export const frontmatter = {
  name: 'schedule-resume',
  description: 'Let a paused schedule run again, from its next slot',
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

export default function scheduleResume(
  ctx: Call,
  { name }: { name: string },
): Promise<ScheduleView> {
  return updateNamed(ctx, name, (agenda) => {
    agenda.resume(Date.now());
    return viewOf(agenda.plan);
  });
}
