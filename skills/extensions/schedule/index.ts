// What other extensions may use.
export type { Slot } from './agenda.js';
export { declaredJobs, jobsOf, projectSkills } from './declared.js';
export { Scheduler } from './scheduler.js';
export type { ScheduleView } from './view.js';
