// A server whose store refuses writes for a while.
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../../skills/extensions/store/sqlite/database.js';
import { smallDisk } from '../../support/disk.js';
import { js, until } from '../../support/project.js';
import { backEnds, projectOn, startServer, untilGo } from '../../support/stores.js';
import { listen } from '../../support/web.js';

/** A served project whose store can be made to refuse writes, as a full one does. */
async function fillable(backEnd, context, files) {
  const routes = Object.keys(files).map((file) => {
    const [ref] = file.split('.');
    return { path: `/${ref}`, ref };
  });
  const app = await projectOn(backEnd, context, files, { web: { port: 0, routes } });
  if (app.redis) {
    const client = new Redis(app.redis.url);
    onTestFinished(() => client.disconnect());
    const limit = (bytes) => client.config('SET', 'maxmemory', bytes);
    return { ...(await listen(app)), fill: () => limit('1'), free: () => limit('0') };
  }
  const disk = smallDisk(context, app, 8);
  const site = await listen(app);
  const { pid } = site.server.child;
  const fill = async () => {
    // The command's checkpoint takes away the room that the write-ahead log has been given.
    await app.exits(0, 'state-get k');
    disk.fill(pid);
  };
  return { ...site, fill, free: () => disk.free(pid) };
}

const waits = `process.stdout.write('started\\n'); ${untilGo} return 'done';`;
const flow = js("return ctx.manager.invoke('wait', {});", { durable: true });

test.for(backEnds)('a full %s fails each write, and then recovers', async (backEnd, context) => {
  const site = await fillable(backEnd, context, {
    'count.skill.js': js("return ctx.manager.invoke('state-increment', { key: 'n' });"),
    'queue.skill.js': js("return ctx.manager.invoke('job-add', { ref: 'nothing' });"),
    'remember.skill.js': js('', { session: { key: 'nonlocals.request.id' } }),
    'flow.skill.js': js("return ctx.manager.invoke('nothing', {});", { durable: true }),
    'nothing.skill.js': js(''),
  });
  const paths = ['/count', '/queue', '/remember', '/flow'];
  const successes = async () =>
    (await Promise.all(paths.map((path) => site.get(path)))).map(({ ok }) => ok);
  await site.fill();
  expect(await successes()).toEqual([false, false, false, false]);
  await until(() => /disk is full|disk I\/O|OOM/.test(site.server.err));
  expect(site.server.err).not.toContain('FOREIGN KEY');
  await site.free();
  expect(await successes()).toEqual([true, true, true, true]);
  expect(await site.app.invoke('state-get', { key: 'n' })).toBe(1);
});

test.for(backEnds)('the end of a run reaches a %s that was full', async (backEnd, context) => {
  const site = await fillable(backEnd, context, { 'wait.skill.js': js(waits, { trace: true }) });
  const answer = site.text('/wait');
  await until(async () => (await site.app.invoke('run-list')).length > 0);
  await site.fill();
  site.app.write('go', '');
  expect(await answer).toBe('done');
  await until(() => site.server.err.includes('not fully journaled'));
  await site.free();
  await until(async () => (await site.app.invoke('run-show')).result === 'done');
});

test.for(backEnds)('a finished step waits for room on %s', async (backEnd, context) => {
  const site = await fillable(backEnd, context, {
    'flow.skill.js': flow,
    'wait.skill.js': js(waits),
  });
  const answer = site.text('/flow');
  await until(() => site.server.out);
  await site.fill();
  site.app.write('go', '');
  await until(() => site.server.err.includes('waiting to be stored'));
  await site.free();
  expect(await answer).toBe('done');
});

test('a job that ends on a full disk does not run again', async (context) => {
  const site = await fillable('sqlite', context, { 'wait.skill.js': js(waits) });
  const id = await site.app.invoke('job-add', { ref: 'wait' });
  await until(() => site.server.out);
  await site.fill();
  site.app.write('go', '');
  await until(() => /ran in/.test(site.server.err) && /has failed/.test(site.server.err));
  await site.free();
  const job = await site.app.invoke('job-show', { id, wait: true });
  expect(job).toMatchObject({ status: 'ok', attempts: 1 });
});

test.for(backEnds)('on %s, steps are kept until their slot has ended', async (backEnd, context) => {
  const die = `const result = await ctx.manager.next();
    if (!fs.existsSync('died')) { fs.writeFileSync('died', ''); process.kill(process.pid, 'SIGKILL'); }
    return result;`;
  const app = await projectOn(backEnd, context, {
    'die.skill.js': js(die, { role: 'middleware' }),
    'flow.skill.js': js("await ctx.manager.invoke('state-increment', { key: 'n' });", {
      durable: true,
      die: true,
    }),
  });
  await app.invoke('schedule-add', { ref: 'flow', in: '0s', retries: 1 });
  await app.run('schedule-tick');
  expect(app.has('died')).toBe(true);
  const server = await startServer(app);
  await until(() => server.err.includes('ran in'), 30_000);
  expect(await app.invoke('state-get', { key: 'n' })).toBe(1);
});

test('the first job that is added while Redis is away fails, and a later one is queued', async (context) => {
  const app = await projectOn('redis', context, { 'a.skill.js': js('') });
  await app.invoke('state-set', { key: 'k', value: 1 });
  await app.redis.kill();
  expect((await app.failure('job-add', { ref: 'a' })).message).toContain('cannot be reached');
  await app.redis.start();
  expect(await app.invoke('job-add', { ref: 'a' })).toBe('1');
});

test.for(backEnds)(
  'on %s, a retry finds its steps after many newer runs',
  async (backEnd, context) => {
    const flow = `await ctx.manager.invoke('state-increment', { key: 'n' });
    await ctx.manager.invoke('file-read', { path: 'late.txt' });`;
    const files = {
      'flow.skill.js': js(flow, { durable: true }),
      'a.skill.js': js('', { trace: true }),
    };
    const app = await projectOn(backEnd, context, files, { store: { 'keep-runs': 1 } });
    const id = await app.invoke('job-add', { ref: 'flow', retries: 1, backoff: '3s' });
    await app.invoke('schedule-tick');
    for (let count = 0; count < 3; count++) await app.invoke('a');
    app.write('late.txt', '');
    await until(async () => {
      await app.invoke('schedule-tick');
      return (await app.invoke('job-show', { id })).status === 'ok';
    });
    expect(await app.invoke('state-get', { key: 'n' })).toBe(1);
  },
);

test.for(backEnds)("on %s, a failed job's note goes with its run", async (backEnd, context) => {
  const files = {
    'flow.skill.js': js("throw new Error('no');", { durable: true }),
    'a.skill.js': js('', { trace: true }),
  };
  const app = await projectOn(backEnd, context, files);
  await app.invoke('job-add', { ref: 'flow' });
  await app.invoke('schedule-tick');
  const notes = async (to) => {
    await app.invoke('store-backup', { to });
    return connect(app.path(to)).prepare('SELECT * FROM notes').all();
  };
  expect(await notes('before.db')).toHaveLength(1);
  await app.exits(0, 'a --config store.keep-for=1ms');
  expect(await notes('after.db')).toEqual([]);
});
