// The baseline for queued jobs: a BullMQ worker that does nothing.
import { Worker } from 'bullmq';
import { Redis } from 'ioredis';

const connection = new Redis(process.argv[2], { maxRetriesPerRequest: null });
new Worker('jobs', async () => {}, {
  connection,
  prefix: 'bare',
  concurrency: 10,
  removeOnComplete: { count: 1000 },
});
console.log('Working');
