import fs from 'node:fs';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { expect, test } from 'vitest';
import { cli, js, main, project, repository, until } from '../../support/project.js';
import {
  backEnds,
  declares,
  freePort,
  pause,
  projectOn,
  startRedis,
  startServer,
  ticker,
  untilGo,
} from '../../support/stores.js';

test('a Redis that cannot be reached is named, without its password', async () => {
  const port = await freePort();
  const app = project({
    'main.skill.md': main({ store: { url: `redis://:hunter2@127.0.0.1:${port}` } }),
    'a.skill.js': js(''),
  });
  for (const { err } of await Promise.all(
    ['state-set a 1', 'job-add a', 'serve'].map((line) => app.exits(1, line)),
  )) {
    expect(err).toContain(`Redis at 127.0.0.1:${port} cannot be reached`);
    expect(err).not.toContain('hunter2');
  }
  expect((await app.exits(2, 'state-get a --config store.url=localhost')).err).toContain(
    'redis://',
  );
});

test('a restart of Redis in the middle of a run loses nothing', async (context) => {
  const files = {
    'skills/slow.skill.js': ticker(untilGo),
    'skills/beat.skill.js': js('', declares({ every: '300ms' })),
  };
  const app = await projectOn('redis', context, files);
  const server = await startServer(app);
  await app.exits(0, 'state-set kept 1');
  await app.exits(0, 'schedule-add slow --in 0s');
  const id = await app.text('job-add slow');
  await until(() => app.lines('ticks').length === 2);
  await app.redis.kill();
  app.write('go', '');
  await until(() => server.err.includes('cannot be reached'));
  await app.redis.start();
  const since = new Date().toISOString();
  expect(await app.json(`job-show ${id} --wait`)).toMatchObject({ status: 'ok', attempts: 1 });
  await until(async () => (await app.json('schedule-history slow'))[0].status === 'run');
  await until(async () =>
    (await app.json('schedule-history beat')).some(
      ({ slot, status }) => slot > since && status === 'run',
    ),
  );
  expect([await app.json('state-get kept'), app.lines('ticks').length]).toEqual([1, 2]);
});

test('with Redis away, a server still finishes its work before it stops', async (context) => {
  const app = await projectOn('redis', context, { 'skills/slow.skill.js': ticker(untilGo) });
  const server = await startServer(app);
  await app.exits(0, 'job-add slow');
  await until(() => app.has('ticks'));
  await app.redis.kill();
  server.child.kill();
  await pause(7000);
  app.write('go', '');
  expect(await server.done).toMatchObject({
    code: 0,
    err: expect.stringContaining('(slow) ran in'),
  });
});

test('declared jobs come back to a Redis that has lost everything', async (context) => {
  const redis = await startRedis(context, { durable: false });
  const app = project({
    'main.skill.md': main({ store: { url: redis.url } }),
    'a.skill.js': ticker('', declares({ every: '300ms' })),
  });
  await startServer(app);
  await until(() => app.has('ticks'));
  await redis.kill();
  await redis.start();
  const before = app.lines('ticks').length;
  await until(() => app.lines('ticks').length > before + 2);
});

test('a write that the disk has no room for is an error, and what was acknowledged stays', async () => {
  const fill = `let count = 0;
    process.on('SIGXFSZ', () => {});
    try { for (; count < 100; count++) await ctx.manager.invoke('state-set', { key: 'k' + count, value: 'x'.repeat(50000) }); }
    catch (error) { return { count, message: error.message }; }`;
  const app = project({ 'fill.skill.js': js(fill) });
  const { count, message } = await app.json(
    ['-c', 'ulimit -f 2000; exec "$@"', '-', process.execPath, cli, 'fill'],
    {
      program: 'sh',
    },
  );
  expect(message).toMatch(
    /The store at .*data\.db has failed: (disk I\/O|database or disk is full)/,
  );
  expect(count).toBeGreaterThan(0);
  expect(await app.invoke('state-list')).toHaveLength(count);
});

test.for(backEnds)('what this release stored on %s opens whole', async (backEnd, context) => {
  const samples = join(repository, 'test/fixtures/formats');
  const redis =
    backEnd === 'redis'
      ? await startRedis(context, { dump: join(samples, 'redis-1.rdb') })
      : undefined;
  const app = project({
    'main.skill.md': main({ store: { url: redis?.url ?? '', 'keep-for': '9999w' } }),
    'echo.skill.js': js('return [args, ctx.locals.session.length];', {
      session: { key: 'args.user' },
    }),
    ...(!redis && { '.agent-apps/data.db': fs.readFileSync(join(samples, 'data-2.db')) }),
  });
  expect(await app.json('state-get colour')).toEqual({ name: 'teal' });
  expect(await app.json('echo --user ada')).toEqual([{ user: 'ada' }, 1]);
  expect(await app.json('schedule-list')).toMatchObject([
    { name: 'nightly', cron: '0 3 * * *', paused: true },
  ]);
  const [line] = await app.json('schedule-history');
  expect(await app.json(`run-show ${line.run}`)).toMatchObject({ skill: 'echo', status: 'ok' });
  await app.exits(0, 'schedule-tick');
  expect(await app.json('job-show 1')).toMatchObject({ status: 'ok', result: [{ n: 1 }, 0] });
});

test.for(backEnds)(
  'a stored token, durable run and vocabulary on %s open whole',
  async (backEnd, context) => {
    const samples = join(repository, 'test/fixtures/formats');
    const redis =
      backEnd === 'redis'
        ? await startRedis(context, { dump: join(samples, 'redis-1-steps.rdb') })
        : undefined;
    const flow =
      "return [await ctx.manager.invoke('state-increment', { key: 'n' }), await ctx.manager.invoke('file-read', args)];";
    const app = project({
      'main.skill.md': main({ store: { url: redis?.url ?? '', 'keep-for': '9999w' } }),
      'flow.skill.js': js(flow, { durable: true }),
      'late.txt': 'here',
      'a.hw': 'Baker #',
      ...(!redis && { '.agent-apps/data.db': fs.readFileSync(join(samples, 'data-3.db')) }),
    });
    const [{ id }] = await app.json('run-list --status failed');
    expect(await app.json(`run-resume ${id}`)).toEqual([1, 'here']);
    expect(await app.json('auth-token-list')).toMatchObject([{ name: 'ci' }]);
    expect(await app.text('./a.hw')).toContain('#knead');
  },
);

test('over TLS, Redis is told the name that it is reached by', async () => {
  const names = [];
  const server = createTlsServer({
    SNICallback: (name, done) => names.push(name) && done(new Error('No certificate')),
  });
  await new Promise((listening) => server.listen(0, 'localhost', listening));
  await project({
    'main.skill.md': main({ store: { url: `rediss://localhost:${server.address().port}` } }),
  }).exits(1, 'state-get a');
  server.close();
  expect(names[0]).toBe('localhost');
});
