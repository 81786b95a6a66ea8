// What other extensions may use.
export * from './log.js';
export * from './task.js';
export { workQueue } from './worker.js';
