import type { Call } from '#kernel/context/context';
import { allPlans } from './records.js';
import { type ScheduleView, viewOf } from './view.js';

export { scheduleTable as display } from './view.js';

export const frontmatter = {
  name: 'schedule-list',
  description: 'List the schedules, declared and stored',
  metadata: { params: { type: 'object', properties: {}, additionalProperties: false } },
};

export default async function scheduleList(ctx: Call): Promise<ScheduleView[]> {
  const plans = await allPlans(ctx);
  return plans.map(viewOf);
}
