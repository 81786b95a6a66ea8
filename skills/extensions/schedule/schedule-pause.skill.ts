import type { Call } from '#kernel/context/context';
import { updateNamed } from './records.js';
import { type ScheduleView, viewOf } from './view.js';

export { scheduleTable as display } from './view.js';

export const frontmatter = {
  name: 'schedule-pause',
  description: 'Start no slot of a schedule until it is resumed',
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

export default function schedulePause(
  ctx: Call,
  { name }: { name: string },
): Promise<ScheduleView> {
  return updateNamed(ctx, name, ({ plan }) => {
    plan.paused = true;
    return viewOf(plan);
  });
}
