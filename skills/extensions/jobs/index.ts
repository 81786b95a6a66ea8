export { Cleanup, cleanupSlot } from './cleanup.js';
// What other extensions may use.
export { describeError, logRun, reporterFor } from './log.js';
export { readMetered, type Spent } from './metered.js';
export {
  assertMayRun,
  checkedTask,
  refToCall,
  runTask,
  type Task,
  taskAs,
  taskFor,
  taskOfRun,
} from './task.js';
export { workQueue } from './worker.js';
