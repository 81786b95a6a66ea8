import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { updateNamed } from './records.js';
import { type ScheduleView, viewOf } from './view.js';

export { scheduleTable as display } from './view.js';

export const frontmatter = {
  name: 'schedule-remove',
  description: 'Remove a stored job. A run under way is left to end',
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

export default function scheduleRemove(
  ctx: Call,
  { name }: { name: string },
): Promise<ScheduleView> {
  return updateNamed(ctx, name, (agenda) => {
    if (agenda.plan.job.origin === 'declared') {
      const message = `${name} is declared in a file, and would come back`;
      const hint = 'Take it out of metadata.schedule in its skill, or use schedule-pause.';
      throw new SkillError('INVALID_ARGS', message, { hint });
    }
    agenda.retire(Date.now());
    return viewOf(agenda.plan);
  });
}
