import fs from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { expect, test } from 'vitest';
import { connect } from '../../../skills/extensions/store/sqlite/database.js';
import { acting, cli, js, main, project, repository, until } from '../../support/project.js';
import { backEnds, projectOn, startRedis, startServer } from '../../support/stores.js';
import { bearer, listen } from '../../support/web.js';

const samples = join(repository, 'test/fixtures/formats');
const call = (name, args) => `await ctx.manager.invoke('${name}', ${JSON.stringify(args)})`;
const setKey = call('state-set', { key: 'k', value: 1 });

/** A project with a copy of another's `data.db`, and not of the files beside it. */
const copyOf = (app) =>
  project({
    'main.skill.md': main(),
    '.agent-apps/data.db': fs.readFileSync(app.path('.agent-apps/data.db')),
  });

function runSql(file, sql) {
  const database = connect(file);
  database.exec(`${sql}; PRAGMA wal_checkpoint(TRUNCATE)`);
  database.close();
}

test.for([
  ['returns', ''],
  ['throws', "throw new Error('no');"],
  ['exits', 'process.exit(3);'],
  [
    'is cancelled',
    "process.kill(process.pid, 'SIGTERM'); await new Promise(() => setInterval(() => {}, 99));",
  ],
  [
    'leaves an error uncaught',
    "await new Promise(() => setTimeout(() => { throw new Error('no'); }));",
  ],
])('data.db is whole by itself after a skill that %s', async ([, ending]) => {
  const app = project({ 'main.skill.md': main(), 'a.skill.js': js(`${setKey}; ${ending}`) });
  await app.run('a');
  expect(await copyOf(app).invoke('state-get', { key: 'k' })).toBe(1);
});

test('a command ends while another process reads, and the next one moves what it left', async () => {
  const app = project({ 'main.skill.md': main() });
  await app.exits(0, 'state-set a 1');
  const reader = connect(app.path('.agent-apps/data.db'));
  reader.exec('BEGIN');
  reader.prepare('SELECT * FROM state').all();
  await app.exits(0, 'state-set k 2');
  reader.exec('COMMIT');
  await app.exits(0, 'state-get a');
  expect(await copyOf(app).invoke('state-get', { key: 'k' })).toBe(2);
  expect(reader.prepare('PRAGMA fullfsync').all()).toEqual([{ fullfsync: 1 }]);
  reader.close();
});

const files = {
  'echo.skill.js': js('return [args, ctx.locals.session.length];', {
    session: { key: 'args.user' },
  }),
  'fail.skill.js': js('throw new Error(\'no "good"\');'),
  'flow.skill.js': js(
    `return [${call('state-increment', { key: 'n' })}, ${call('file-read', { path: 'late.txt' })}];`,
    { durable: true },
  ),
};
const settings = {
  web: { port: 0, routes: [{ path: '/echo', ref: 'echo' }] },
  auth: { verify: [{ provider: 'token' }] },
};

async function viewOf(app) {
  const view = {};
  const lists = ['state-list', 'auth-token-list', 'schedule-list', 'schedule-history', 'job-list'];
  for (const name of [...lists, 'run-list', 'run-show']) view[name] = await app.invoke(name);
  for (const id of ['1', '2', '3', '4']) view[id] = await app.invoke('job-show', { id });
  return view;
}

test.for(backEnds.flatMap((from) => backEnds.map((to) => [from, to])))(
  'all that a project has stored moves from %s to %s',
  async ([from, to], context) => {
    const source = await projectOn(from, context, files, settings);
    await source.invoke('state-set', { key: 'a:*é', value: { text: '\u0000😀"', n: 0.1 } });
    await source.invoke('state-set', { key: 'brief', value: 1, ttl: '1h' });
    for (const user of ['ada', 'ada', 'b:\nob']) await source.invoke('echo', { user });
    const { token } = await source.invoke('auth-token-create', { name: 'ci' });
    await source.invoke('schedule-add', { ref: 'echo', name: 'nightly', cron: '0 3 * * *' });
    await source.invoke('schedule-pause', { name: 'nightly' });
    await source.invoke('schedule-add', { ref: 'echo', name: 'once', in: '0s' });
    await source.invoke('job-add', { ref: 'echo', args: { n: 1 } });
    await source.invoke('job-add', { ref: 'fail' });
    await source.invoke('job-add', { ref: 'fail', retries: 1, backoff: '1h' });
    await source.invoke('schedule-tick');
    await source.invoke('job-add', { ref: 'echo', args: { n: 4 } });
    await source.failure('flow');
    const counts = { state: 3, sessions: 2, tokens: 1, runs: 2, schedules: 1, jobs: 4 };
    expect(await source.json('store-backup --to b/copy.db')).toEqual({
      file: 'b/copy.db',
      ...counts,
    });
    expect(fs.readdirSync(source.path('b'))).toEqual(['copy.db']);
    expect(fs.statSync(source.path('b/copy.db')).mode & 0o777).toBe(0o600);

    const target = await projectOn(to, context, { ...files, 'late.txt': 'here' }, settings);
    await target.invoke('store-restore', { from: source.path('b/copy.db') });
    expect(await viewOf(target)).toEqual(await viewOf(source));

    await target.invoke('store-backup', { to: 'again.db' });
    const again = connect(target.path('again.db'));
    const [{ expires }] = again.prepare("SELECT expires FROM state WHERE key = 'brief'").all();
    again.close();
    expect((expires - Date.now()) / 3_600_000).toBeCloseTo(1, 1);

    const [{ id }] = await target.invoke('run-list', { status: 'failed' });
    expect(await target.invoke('run-resume', { id })).toEqual([1, 'here']);
    expect(await target.invoke('echo', { user: 'ada' })).toEqual([{ user: 'ada' }, 2]);
    expect(await target.invoke('echo', { user: 'b:\nob' })).toEqual([{ user: 'b:\nob' }, 1]);
    await target.invoke('schedule-resume', { name: 'nightly' });
    expect(await target.invoke('job-add', { ref: 'echo' })).toBe('5');
    const site = await listen(target);
    expect(await site.status('/echo', bearer(token))).toBe(200);
    expect(await target.invoke('job-show', { id: '4', wait: true })).toMatchObject({
      result: [{ n: 4 }, 0],
    });
    expect(await target.invoke('job-show', { id: '3' })).toMatchObject({
      status: 'waiting',
      attempts: 1,
    });
  },
);

test.for(backEnds)('a backup of %s beside a writer is of one moment', async (backEnd, context) => {
  const write = `for (let n = 1; !fs.existsSync('stop'); n++) {
    for (const key of ['a', 'b', 'c']) await ctx.manager.invoke('state-set', { key, value: n });
    fs.writeFileSync('begun', '');
  }`;
  const app = await projectOn(backEnd, context, { 'write.skill.js': js(write) });
  const writer = app.start('write');
  await until(() => app.has('begun'));
  const other = project({ 'main.skill.md': main() });
  for (let round = 0; round < 3; round++) {
    await app.invoke('store-backup', { to: 'copy.db', force: true });
    await other.invoke('store-restore', { from: app.path('copy.db'), force: true });
    const [a, b, c] = (await other.invoke('state-list')).map(({ value }) => value);
    expect([a >= b, b >= c, a - c <= 1]).toEqual([true, true, true]);
  }
  app.write('stop', '');
  expect((await writer.done).code).toBe(0);
});

test.for(backEnds)('on %s, data is replaced only with --force', async (backEnd, context) => {
  const app = await projectOn(backEnd, context, {
    'a.skill.js': js("fs.writeFileSync('ran', '')"),
  });
  await app.invoke('state-set', { key: 'old', value: 1 });
  await app.invoke('schedule-add', { ref: 'a', every: '200ms' });
  await app.invoke('store-backup', { to: 'copy.db' });
  await app.invoke('schedule-remove', { name: 'a' });
  await app.invoke('state-set', { key: 'new', value: 2 });
  await startServer(app);
  expect((await app.exits(2, 'store-restore --from copy.db --yes')).err).toContain('--force');
  expect(await app.invoke('state-list')).toHaveLength(2);
  await app.exits(0, 'store-restore --from copy.db --force');
  expect(await app.invoke('state-list')).toEqual([{ key: 'old', value: 1 }]);
  await until(() => app.has('ran'));
});

test('a restore leaves alone a project whose prefix starts with its own', async (context) => {
  const { url } = await startRedis(context);
  const [app, neighbour] = ['a*', 'a*:test'].map((prefix) =>
    project({ 'main.skill.md': main({ store: { url, prefix } }) }),
  );
  await neighbour.invoke('state-set', { key: 'k', value: 1 });
  await app.invoke('store-restore', { from: join(samples, 'data-2.db') });
  await app.invoke('store-restore', { from: join(samples, 'data-2.db'), force: true });
  expect(await neighbour.invoke('state-list')).toEqual([{ key: 'k', value: 1 }]);
});

test('a full Redis can be backed up, and refuses a restore whole', async (context) => {
  const app = await projectOn('redis', context);
  await app.invoke('state-set', { key: 'k', value: 1 });
  const client = new Redis(app.redis.url);
  await client.config('SET', 'maxmemory', '1');
  client.disconnect();
  expect(await app.invoke('store-backup', { to: 'copy.db' })).toMatchObject({ state: 1 });
  const error = await app.failure('store-restore', {
    from: join(samples, 'data-2.db'),
    force: true,
  });
  expect(error.message).toContain('OOM');
  expect(await app.invoke('state-list')).toEqual([{ key: 'k', value: 1 }]);
});

test.for(backEnds)(
  'each earlier data.db is restored to %s, unchanged',
  async (backEnd, context) => {
    const app = await projectOn(backEnd, context);
    for (const version of [1, 2, 3, 4, 5]) {
      const from = join(samples, `data-${version}.db`);
      const bytes = fs.readFileSync(from);
      const { runs } = await app.invoke('store-restore', { from, force: true });
      expect(runs).toBeGreaterThan(0);
      expect(await app.invoke('run-list')).toHaveLength(runs);
      expect(fs.readFileSync(from).equals(bytes)).toBe(true);
    }
  },
);

test('the data.db of a killed process is restored with its log, and its run can go on', async () => {
  const flow = js(
    `const n = ${call('state-increment', { key: 'n' })};
    if (!fs.existsSync('go')) process.kill(process.pid, 'SIGKILL');
    return n;`,
    { durable: true },
  );
  const source = project({ 'main.skill.md': main(), 'flow.skill.js': flow });
  await source.run('flow');
  const app = project({ 'main.skill.md': main(), 'flow.skill.js': flow, go: '' });
  await app.invoke('store-restore', { from: source.path('.agent-apps/data.db') });
  const [{ id }] = await app.invoke('run-list', { status: 'interrupted' });
  expect(await app.json(`run-resume ${id}`)).toBe(1);
});

test('what is no backup is refused, and the store stays as it was', async () => {
  const app = project({ 'main.skill.md': main(), 'text.db': 'Hello. '.repeat(99), 'empty.db': '' });
  await app.invoke('state-set', { key: 'k', value: 'x'.repeat(50_000) });
  for (const to of ['good.db', 'newer.db', 'altered.db']) await app.invoke('store-backup', { to });
  const good = fs.readFileSync(app.path('good.db'));
  app.write('cut.db', good.subarray(0, good.length - 8192));
  runSql(app.path('newer.db'), 'PRAGMA user_version = 99');
  runSql(app.path('altered.db'), 'DROP TABLE jobs');
  runSql(app.path('foreign.db'), 'CREATE TABLE t (a); PRAGMA user_version = 2');
  const reasons = {
    'text.db': 'no backup',
    'empty.db': 'no backup',
    'foreign.db': 'no backup',
    'cut.db': 'damaged',
    'newer.db': 'a newer release',
    'altered.db': 'not those of a store',
    'missing.db': 'no file',
    '.': 'must name a file',
    '.agent-apps/data.db': 'the store itself',
  };
  for (const [from, reason] of Object.entries(reasons)) {
    expect((await app.failure('store-restore', { from, force: true })).message).toContain(reason);
  }
  expect(await app.invoke('state-list')).toHaveLength(1);
});

test('a backup overwrites nothing unasked, and leaves nothing half written', async () => {
  const app = project({ 'main.skill.md': main(), 'out/copy.db': 'mine' });
  expect(await app.invoke('store-backup', { to: 'none.db' })).toMatchObject({ state: 0 });
  expect(app.has('.agent-apps/data.db')).toBe(false);
  await app.invoke('state-set', { key: 'k', value: 'x'.repeat(2_000_000) });
  expect((await app.failure('store-backup', { to: 'out/copy.db' })).hint).toContain('--force');
  for (const to of ['out', 'new/', '.agent-apps/data.db', '.agent-apps/data.db-wal']) {
    expect((await app.failure('store-backup', { to, force: true })).code).toBe('INVALID_ARGS');
  }
  const limited = ['-c', 'ulimit -f 1000; exec "$@"', '-', process.execPath, cli];
  const words = [...limited, 'store-backup', '--to', 'out/copy.db', '--force'];
  expect((await app.exits(1, words, { program: 'sh' })).err).toContain('free space');
  expect([fs.readdirSync(app.path('out')), app.read('out/copy.db')]).toEqual([['copy.db'], 'mine']);
});

test('a backup can be copied into place, or replace a damaged store', async () => {
  const source = project({ 'main.skill.md': main() });
  await source.invoke('state-set', { key: 'k', value: 1 });
  await source.invoke('store-backup', { to: 'copy.db' });
  const bytes = fs.readFileSync(source.path('copy.db'));
  const placed = project({ 'main.skill.md': main(), '.agent-apps/data.db': bytes });
  expect(await placed.invoke('state-increment', { key: 'k' })).toBe(2);
  expect(placed.has('.agent-apps/data.db-wal')).toBe(true);

  for (const damaged of [Buffer.alloc(9999, 'x'), Buffer.from(bytes).fill('x', 8192)]) {
    const app = project({ 'main.skill.md': main(), '.agent-apps/data.db': damaged, 'b.db': bytes });
    expect((await app.exits(1, 'store-restore --from b.db')).err).toContain('--force');
    expect((await app.exits(0, 'store-restore --from b.db --force')).err).toContain('damaged-');
    expect(await app.json('state-get k')).toBe(1);
  }
});

test('a model reaches neither command, though it may use every tool', async () => {
  const calls = [
    ['store-backup', { to: 'copy.db' }],
    ['store-restore', { from: join(samples, 'data-2.db'), force: true }],
    ['job-add', { ref: 'store-backup', args: { to: 'copy.db' } }],
  ];
  const { app, llm } = await acting(calls, { tools: '*, job-add' });
  await app.exits(0, 'act');
  expect(JSON.stringify(llm.requests[0].body.tools)).not.toContain('store-');
  expect(app.has('copy.db')).toBe(false);
  expect([await app.invoke('state-list'), await app.invoke('job-list')]).toEqual([[], []]);
});
