// Only `npm run soak` runs this, since a killed server's claims alone take 15 seconds to end.
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { smallDisk } from '../../support/disk.js';
import { cli, isAlive, js, until } from '../../support/project.js';
import { backEnds, declares, freePort, pause, projectOn } from '../../support/stores.js';

const rounds = 5;
const stepCount = 3;

/** A step says that it starts, and the flow that it has been given the step's result. */
const flow = `const order = args.order ?? ctx.nonlocals.schedule.slot;
  for (let n = 1; n <= ${stepCount}; n++) {
    await ctx.manager.invoke('step', { name: order + '/' + n });
    process.stdout.write('finished ' + order + '/' + n + '\\n');
  }`;
const slots = declares({ every: '500ms', overlap: 'allow', missed: 'all', retries: 10 });
const files = {
  'put.skill.js': js("await ctx.manager.invoke('state-set', { key: args.order, value: 1 });"),
  'count.skill.js': js("await ctx.manager.invoke('state-increment', { key: 'count' });"),
  'queue.skill.js': js(
    "await ctx.manager.invoke('job-add', { ref: 'queued', args, retries: 10, backoff: '200ms' });",
  ),
  'direct.skill.js': js(flow, { durable: true }),
  'queued.skill.js': js(flow, { durable: true }),
  'scheduled.skill.js': js(flow, { durable: true, ...slots }),
  'step.skill.js': js(`process.stdout.write('started ' + args.name + '\\n');
    await new Promise((done) => setTimeout(done, 50));`),
  'hold.skill.js': js(
    "await ctx.manager.invoke('shell', { command: 'sleep 600 & echo $! >> children; wait' });",
  ),
};

/** One server at a time, with its log on the small disk. */
class Site {
  /** Every process that has run steps, in order. */
  processes = [];

  constructor(app, url, log) {
    Object.assign(this, { app, url, log });
  }

  get server() {
    return this.processes.at(-1).child;
  }

  async start() {
    const words = ['-c', 'exec "$@" 2>>"$0"', this.log, process.execPath, cli, 'serve'];
    this.processes.push(this.app.start(words, { program: 'sh' }));
    await until(() => this.succeeds('healthz'), 60_000);
  }

  async startChild() {
    const count = this.app.lines('children').length;
    fetch(`${this.url}/hold`).catch(() => {});
    await until(() => this.app.lines('children').length > count);
  }

  async kill() {
    this.assertRunning();
    this.server.kill('SIGKILL');
    await once(this.server, 'exit');
  }

  assertRunning() {
    expect(this.server.exitCode ?? this.server.signalCode).toBe(null);
  }

  async succeeds(path) {
    try {
      const response = await fetch(`${this.url}/${path}`, { signal: AbortSignal.timeout(30_000) });
      await response.arrayBuffer();
      return response.ok;
    } catch (error) {
      if (error.name === 'TimeoutError') throw new Error(`The server has not answered ${path}`);
      return false;
    }
  }
}

/** Clients that call each route without a break, and note what the server has acknowledged. */
function startLoad(site) {
  const pauses = { put: 5, count: 5, queue: 250, direct: 100 };
  const load = { sent: {}, acknowledged: {}, isOver: false };
  const clients = Object.entries(pauses).map(async ([route, ms]) => {
    load.sent[route] = 0;
    load.acknowledged[route] = [];
    while (!load.isOver) {
      const order = `${route}-${++load.sent[route]}`;
      const isAcknowledged = await site.succeeds(`${route}?order=${order}`);
      if (isAcknowledged) load.acknowledged[route].push(order);
      await pause(isAcknowledged ? ms : 100);
    }
  });
  load.stop = () => {
    load.isOver = true;
    return Promise.all(clients);
  };
  load.recovery = async () => {
    for (const orders of Object.values(load.acknowledged)) {
      const count = orders.length;
      await until(() => orders.length > count, 60_000);
    }
  };
  onTestFinished(load.stop);
  return load;
}

function stepsOf(processes) {
  const finished = new Set();
  const repeated = [];
  for (const line of processes.flatMap(({ out }) => out.split('\n'))) {
    const [event, name] = line.split(' ');
    if (event === 'finished') finished.add(name);
    if (event === 'started' && finished.has(name)) repeated.push(name);
  }
  return { finished, repeated };
}

test.for(backEnds)(
  'a server on %s loses nothing to kills, a full disk and restarts of Redis',
  { timeout: 480_000 },
  async (backEnd, context) => {
    const port = await freePort();
    const names = ['put', 'count', 'queue', 'direct', 'hold'];
    const routes = names.map((ref) => ({ path: `/${ref}`, ref }));
    const app = await projectOn(backEnd, context, files, { web: { port, routes } });
    const disk = smallDisk(context, app);
    const site = new Site(app, `http://127.0.0.1:${port}`, join(disk.folder, 'server.log'));
    const liveChildren = () => app.lines('children').filter(isAlive);
    onTestFinished(() => {
      for (const pid of liveChildren()) process.kill(Number(pid), 'SIGKILL');
    });
    onTestFinished(({ task }) => {
      if (task.result.state === 'fail') console.error(app.read(site.log).slice(-5000));
    });
    await site.start();
    const load = startLoad(site);

    const kill = async () => {
      await site.startChild();
      await site.kill();
      await site.start();
    };
    const fillDisk = async (ms) => {
      disk.fill(site.server.pid);
      // A checkpoint takes away the room that the write-ahead log has already been given.
      await app.run('state-get count');
      await pause(ms);
      expect(await site.succeeds('healthz')).toBe(true);
      disk.free(site.server.pid);
    };
    const restartRedis = async (ms) => {
      await app.redis.kill();
      await pause(ms);
      await app.redis.start();
    };
    const faults = [kill, fillDisk, ...(app.redis ? [restartRedis] : [])];
    for (let round = 0; round < rounds; round++) {
      for (const fault of faults) {
        await pause(500 + Math.random() * 1000);
        // The last faults outlast the time for which a finished step waits for the store.
        await fault(500 + round * 1500);
        site.assertRunning();
        await load.recovery();
      }
    }
    await load.stop();

    const jobsThatAre = (status) => app.invoke('job-list', { status });
    await until(async () => {
      const open = [...(await jobsThatAre('waiting')), ...(await jobsThatAre('running'))];
      return open.length === 0;
    }, 120_000);
    site.server.kill();
    expect((await site.processes.at(-1).done).code).toBe(0);
    const cutShort = await app.invoke('run-list', { skill: 'direct', status: 'interrupted' });
    for (const { id } of cutShort) {
      const resumed = await app.run(`run-resume ${id}`);
      // A run that was killed before its first write has done nothing.
      if (resumed.code !== 0) expect(resumed.err).toContain('no steps to resume from');
      site.processes.push(resumed);
    }

    const { sent, acknowledged } = load;
    const state = new Map((await app.invoke('state-list')).map(({ key, value }) => [key, value]));
    expect(acknowledged.put.filter((key) => !state.has(key))).toEqual([]);
    expect(state.get('count')).toBeGreaterThanOrEqual(acknowledged.count.length);
    expect(state.get('count')).toBeLessThanOrEqual(sent.count);

    const { finished, repeated } = stepsOf(site.processes);
    const history = await app.invoke('schedule-history');
    const ranSlots = history.filter(({ status }) => status === 'run').map(({ slot }) => slot);
    const orders = [...acknowledged.queue, ...acknowledged.direct, ...ranSlots];
    expect(orders.filter((order) => !finished.has(`${order}/${stepCount}`))).toEqual([]);
    expect(repeated).toEqual([]);
    expect(new Set(ranSlots).size).toBe(ranSlots.length);
    expect(await jobsThatAre('failed')).toEqual([]);

    const total = (counts) => counts.reduce((sum, count) => sum + count);
    const acknowledgedCount = total(Object.values(acknowledged).map(({ length }) => length));
    const figures = [
      `${rounds} each of ${faults.map(({ name }) => name).join(', ')} (${disk.kind})`,
      `${acknowledgedCount} of ${total(Object.values(sent))} requests acknowledged`,
      `${acknowledged.queue.length} jobs, ${ranSlots.length} slots, ${cutShort.length} resumed runs`,
      `${finished.size} steps, ${liveChildren().length} children left`,
    ];
    fs.writeSync(2, `${backEnd}: ${figures.join('; ')}\n`);
    expect(liveChildren()).toEqual([]);
  },
);
