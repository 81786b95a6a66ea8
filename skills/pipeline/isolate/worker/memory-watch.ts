// A thread of a worker, which ends the worker when its process holds too much memory.
import fs from 'node:fs';
import { workerData } from 'node:worker_threads';
import { outOfMemoryMarks } from '../protocol.js';

const lookMs = 20;
const maxResidentBytes: number = workerData;

setInterval(() => {
  if (process.memoryUsage.rss() <= maxResidentBytes) return;
  try {
    fs.writeSync(2, outOfMemoryMarks[1]);
  } finally {
    process.kill(process.pid, 'SIGKILL');
  }
}, lookMs);
