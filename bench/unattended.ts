import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { type Bench, type Contender, cli, type Row, race } from './measure.js';
import { freePort, mainWith, start, stop, usageOf } from './servers.js';

const noOp = 'export default () => {};';

export async function* idleJobs(bench: Bench): AsyncIterable<Row> {
  // The jobs are due in half a year, so none runs while they are measured.
  const month = ((new Date().getMonth() + 6) % 12) + 1;
  for (let file = 0; file < 10; file++) {
    const jobs = Array.from({ length: 1000 }, (_, n) => ({
      name: `j${file}-${n}`,
      cron: `${n % 60} ${n % 24} 1 ${month} *`,
    }));
    bench.write({
      [`skills/s${file}.skill.js`]: `export const frontmatter = ${JSON.stringify({ metadata: { schedule: { jobs } } })};\n${noOp}`,
    });
  }
  const lateness =
    "fs.appendFileSync('late', Date.now() - Date.parse(ctx.nonlocals.schedule.slot) + ' ')";
  bench.write({
    'skills/due.skill.js': `import fs from 'node:fs'; export default (ctx) => ${lateness};`,
  });
  const server = await start(bench, process.execPath, [cli, 'serve'], 'Serving');
  try {
    // V8 tidies up for a while after the start.
    await sleep(20_000);
    const before = usageOf(server);
    await sleep(40_000);
    const { seconds, megabytes } = usageOf(server);
    yield {
      name: '10,000 idle jobs, of a core',
      value: (100 * (seconds - before.seconds)) / 40,
      unit: '%',
      must: 1,
      detail: 'over 40 s',
    };
    yield { name: 'Their memory', value: megabytes, unit: ' MB', must: 150, detail: 'resident' };
    await bench.run([cli, 'schedule-add', 'due', '--every', '700ms'], /"due"/);
    await sleep(8000);
    const delays = fs.readFileSync(join(bench.dir, 'late'), 'utf8').trim().split(' ').map(Number);
    yield {
      name: 'A due job among them starts after',
      value: Math.max(...delays),
      unit: ' ms',
      must: 1000,
      detail: `the worst of ${delays.length}`,
    };
  } finally {
    await stop(server);
  }
}

/** Each worker is a process of its own, and works through a full queue ten at a time. */
export async function* redisJobs(bench: Bench): AsyncIterable<Row> {
  if (spawnSync('redis-server', ['--version']).status !== 0) {
    console.log('Skipped queued jobs: they need redis-server.');
    return;
  }
  const port = await freePort();
  const count = 10_000;
  const url = `redis://127.0.0.1:${port}`;
  bench.write({ 'main.skill.md': mainWith({ store: { url } }), 'skills/no-op.skill.js': noOp });
  const redisArgs = ['--port', `${port}`, '--bind', '127.0.0.1', '--save', ''];
  const children = [await start(bench, 'redis-server', redisArgs, 'Ready')];
  const connection = new Redis(url);
  try {
    children.push(await start(bench, process.execPath, [cli, 'serve'], 'Serving'));
    children.push(
      await start(bench, process.execPath, [resolve('bench/bullmq-worker.mjs'), url], 'Working'),
    );
    const jobs = Array(count).fill({
      name: 'job',
      data: JSON.stringify({ ref: 'no-op', args: {} }),
    });
    const contender = (prefix: string): Contender => {
      const queue = new Queue('jobs', { connection, prefix });
      return {
        async prepare() {
          await queue.pause();
          await queue.addBulk(jobs);
        },
        async run() {
          await queue.resume();
          while ((await queue.getJobCountByTypes('waiting', 'active')) > 0) await sleep(20);
          if ((await queue.getFailedCount()) > 0) throw new Error('A job has failed');
        },
      };
    };
    const [bare, ours] = await race(5, contender('bare'), contender('agent-apps:bull'));
    const rate = (ms: number): number => Math.round((1000 * count) / ms);
    const detail = `${rate(ours)} against ${rate(bare)} a second`;
    yield {
      name: 'Time of a queued job, against bare BullMQ',
      value: ours / bare,
      must: 1.66,
      detail,
    };
  } finally {
    connection.disconnect();
    for (const child of children.reverse()) await stop(child);
  }
}

export async function* manyCalls(bench: Bench): AsyncIterable<Row> {
  bench.write({
    'skills/no-op.skill.js': noOp,
    'skills/outer.skill.js':
      "export default (ctx) => ctx.manager.invoke('no-op', {}, { signal: ctx.signal });",
    'calls.mjs': `import { createRuntime } from '${pathToFileURL('dist/index.js')}';
      const runtime = await createRuntime();
      const heapAfter = async (calls) => {
        for (let count = 0; count < calls; count++) await runtime.invoke('outer');
        gc();
        return process.memoryUsage().heapUsed / 2 ** 20;
      };
      console.error(await heapAfter(50_000), await heapAfter(1_000_000));`,
  });
  const heapSizes = await bench.run(['--expose-gc', 'calls.mjs'], /^$/);
  const [before = 0, after = 0] = heapSizes.split(' ').map(Number);
  yield {
    name: 'Heap after a million more calls',
    value: after / before,
    must: 1.1,
    detail: `${after.toFixed(1)} MB against ${before.toFixed(1)} MB`,
  };
}
