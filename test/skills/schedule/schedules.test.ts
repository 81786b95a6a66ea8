import { describe, expect, test } from 'vitest';
import { js, until } from '../../support/project.js';
import {
  backEnds,
  declares,
  pause,
  projectOn,
  startServer,
  ticker,
  untilGo,
} from '../../support/stores.js';

describe.each(backEnds)('on %s', (backEnd) => {
  const on = (context, files, settings) => projectOn(backEnd, context, files, settings);
  const statuses = async (app, name) =>
    (await app.invoke('schedule-history', { name })).map(({ status }) => status);

  test('a stored job is picked up, paused, resumed, triggered and removed', async (context) => {
    const app = await on(context, { 'skills/tick.skill.js': ticker('return 7;') });
    await startServer(app);
    const name = { name: 'a: b*' };
    await app.invoke('schedule-add', { ref: 'tick', every: '300ms', ...name });
    expect((await app.failure('schedule-add', { ref: 'tick', in: '1h', ...name })).message).toMatch(
      /already/,
    );
    await until(() => app.lines('ticks').length >= 2);
    expect(await app.invoke('schedule-pause', name)).toMatchObject({ paused: true, next: null });
    await until(async () => !(await statuses(app)).includes('running'));
    const count = app.lines('ticks').length;
    await pause(1000);
    const triggered = await app.json(['schedule-trigger', name.name]);
    expect([triggered.status, triggered.result, app.lines('ticks').length]).toEqual([
      'run',
      7,
      count + 1,
    ]);
    expect(await app.invoke('run-show', { id: triggered.run })).toMatchObject({
      skill: 'tick',
      result: 7,
    });
    const resumed = new Date().toISOString();
    expect((await app.invoke('schedule-resume', name)).next > resumed).toBe(true);
    await until(() => app.lines('ticks').length > count + 1);
    await app.invoke('schedule-remove', name);
    expect([
      await app.json('schedule-list'),
      (await app.failure('schedule-pause', name)).code,
    ]).toEqual([[], 'NOT_FOUND']);
  });

  test('overlap: queue runs the slots in turn, and allow together', async (context) => {
    const jobs = declares(
      { name: 'queue', every: '300ms', overlap: 'queue' },
      { name: 'allow', every: '300ms', overlap: 'allow' },
    );
    const app = await on(context, { 'skills/slow.skill.js': ticker(untilGo, jobs) });
    await startServer(app);
    const slots = (name) =>
      app.lines('ticks').flatMap((line) => (line.includes(name) ? JSON.parse(line).slot : []));
    await until(() => slots('allow').length >= 4);
    expect(slots('queue')).toHaveLength(1);
    app.write('go', '');
    await until(() => slots('queue').length >= 4);
    // The server goes on adding slots, so the file is read once.
    const queued = slots('queue');
    expect(queued).toEqual(queued.toSorted());
    expect(await statuses(app)).not.toContain('skipped');
  });

  test('a failure and a killed run are both retried, with the same slot', async (context) => {
    const body =
      "const n = fs.readFileSync('ticks', 'utf8').split('\\n').length - 1; if (n === 1) throw new Error('no'); if (n === 2) process.kill(process.pid, 'SIGKILL');";
    const app = await on(context, { 'skills/tick.skill.js': ticker(body) });
    await app.exits(0, 'schedule-add tick --in 0s --retries 2');
    await app.start('serve').done;
    await startServer(app);
    await until(async () => (await statuses(app))[0] === 'run');
    expect([await statuses(app), new Set(app.lines('ticks')).size]).toEqual([
      ['run', 'interrupted', 'failed'],
      1,
    ]);
  });

  test('a suspended server loses its slot to another, and stops that run when it wakes', async (context) => {
    const body = `if (!fs.existsSync('first')) { fs.writeFileSync('first', ''); ${untilGo} fs.writeFileSync('aborted', ''); }`;
    const app = await on(context, {
      'skills/tick.skill.js': ticker(body, declares({ every: '1s' })),
    });
    const sleeper = await startServer(app);
    await until(() => app.has('first'));
    // Between two slots, so that it does not hold the lock of a SQLite file.
    await until(
      () => (Date.now() - Date.parse(JSON.parse(app.lines('ticks')[0]).slot)) % 1000 > 500,
    );
    sleeper.child.kill('SIGSTOP');
    await startServer(app);
    await until(() => app.lines('ticks').length > 1, 20_000);
    sleeper.child.kill('SIGCONT');
    await until(() => app.has('aborted'));
    expect([(await statuses(app)).at(-1), new Set(app.lines('ticks')).size]).toEqual([
      'interrupted',
      app.lines('ticks').length,
    ]);
  });

  test.for([
    ['forward', '2027-03-28', '01:00'],
    ['back', '2027-10-31', '00:30'],
  ])('a daily job runs once in the night when the clocks go %s', async ([, day, slot], context) => {
    const job = declares({ cron: '30 2 * * *', timezone: 'Europe/Paris' });
    const app = await on(context, { 'skills/tick.skill.js': ticker('', job) });
    for (const time of ['00:15', '00:45', '01:15', '01:45']) {
      const shift = Date.parse(`${day}T${time}Z`) - Date.now();
      app.write('clock.cjs', `const { now } = Date; Date.now = () => now() + ${shift};`);
      await app.exits(0, 'schedule-tick', { env: { NODE_OPTIONS: '--require ./clock.cjs' } });
    }
    expect(app.lines('ticks').map((line) => JSON.parse(line).slot)).toEqual([
      `${day}T${slot}:00.000Z`,
    ]);
  });

  test('ticks make up for downtime as missed says, and a run can schedule its own follow-up', async (context) => {
    const jobs = declares(
      ...['once', 'all'].map((missed) => ({ name: missed, every: '200ms', missed })),
    );
    const again = js(
      "await ctx.manager.invoke('schedule-add', { ref: 'again', name: 'again', in: '1h' });",
    );
    const app = await on(context, {
      'skills/tick.skill.js': ticker('', jobs),
      'skills/again.skill.js': again,
    });
    await app.exits(0, 'schedule-tick');
    await app.exits(0, 'schedule-add again --in 0s');
    await pause(1000);
    const lines = await app.json('schedule-tick');
    const of = (name) => lines.filter((line) => line.name === name).map(({ status }) => status);
    expect([of('once').join(' '), of('all').join(' ')]).toEqual([
      expect.stringMatching(/^(missed ){3,}run$/),
      expect.stringMatching(/^run( run){3,}$/),
    ]);
    expect((await app.json('schedule-list'))[0]).toMatchObject({
      name: 'again',
      last: { status: 'run' },
    });
  });
});
