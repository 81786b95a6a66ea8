import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  acting,
  js,
  main,
  md,
  model,
  project,
  repository,
  schema,
  until,
} from '../../support/project.js';
import { declares, pause, startServer, ticker, untilGo } from '../../support/stores.js';

const often = declares({ every: '200ms' });

describe('serve', () => {
  test('is what a bare command does, logs a line a run, and outlives a stray error', async () => {
    const app = project({
      'skills/tick.skill.js': ticker("Promise.reject(new Error('stray'));", often),
    });
    const server = await startServer(app, '');
    await until(() => app.lines('ticks').length >= 3);
    server.child.kill();
    const { code, err } = await server.done;
    expect([code, err.match(/tick \(.*\) ran in/g).length, err.match(/stray/g).length]).toEqual([
      0,
      app.lines('ticks').length,
      1,
    ]);
  });

  test('finishes its work on a signal, and cancels it on a second', async () => {
    const app = project({ 'skills/tick.skill.js': ticker(untilGo, often) });
    for (const isForced of [true, false]) {
      const before = app.lines('ticks').length;
      const server = await startServer(app);
      await until(() => app.lines('ticks').length > before);
      server.child.kill();
      await until(() => server.err.includes('Finishing'));
      if (isForced) server.child.kill();
      else app.write('go', '');
      expect([(await server.done).code, app.lines('ticks').length]).toEqual([
        isForced ? 130 : 0,
        before + 1,
      ]);
    }
    const started = (await app.json('schedule-history')).filter(({ attempt }) => attempt);
    expect(started.map(({ status }) => status)).toEqual(['run', 'interrupted']);
  });

  test('follows edits, and keeps the last good configuration through broken ones', async () => {
    const writes = (word, metadata = often) =>
      js(`fs.appendFileSync('words', '${word}\\n');`, metadata);
    const app = project({ 'main.skill.md': main(), 'skills/a.skill.js': writes('one') });
    const server = await startServer(app);
    const keepsSaying = async (word) => {
      const before = app.lines('words').length;
      await until(
        () => app.lines('words').length > before + 1 && app.lines('words').at(-1) === word,
      );
    };
    const edits = [
      ['skills/a.skill.js', writes('two', declares({ cron: '61 * * * *' }))],
      ['skills/a.skill.js', 'export default function ('],
      ['skills/a.skill.js', `import './none.js';\n${writes('two')}`],
      ['main.skill.md', main({ event: { routes: [{ topic: 'a', rf: 'a' }] } })],
      ['main.skill.md', '---\nmetadata: [\n---\n'],
    ];
    for (const [index, [file, text]] of edits.entries()) {
      app.write(file, text);
      await until(() => server.err.match(/last good configuration/g)?.length > index);
      await keepsSaying('one');
    }
    app.write('main.skill.md', main());
    app.write('skills/a.skill.js', writes('two'));
    await keepsSaying('two');
    expect(server.err).not.toContain('failed after');
    app.write('skills/a.skill.js', writes('three', {}));
    await until(() => server.err.match(/Reloaded/g).length > 1);
    await pause(1500);
    const count = app.lines('words').length;
    await pause(600);
    expect([app.lines('words').length, await app.json('schedule-list')]).toEqual([count, []]);
  });

  test.each([
    [{ cron: '0 9 * * *', timezone: 'Paris' }, 'not a time zone'],
    [{ every: '1h', ref: 'none' }, 'none'],
    [{ every: '1h', args: { n: 'x' } }, 'n'],
    [{ evry: '1h' }, 'evry'],
    [{}, 'cron or every'],
  ])('does not start with the job %j, and skill-check says why', async (job, why) => {
    const app = project({
      'skills/a.skill.js': js('', { params: schema({ 'n?': 'number' }), ...declares(job) }),
    });
    expect((await app.exits(2, 'serve')).err).toMatch(
      new RegExp(`(?=.*a\\.skill\\.js:\\d)(?=.*${why})`, 's'),
    );
    expect(JSON.parse((await app.run('skill-check')).out).diagnostics).toMatchObject([
      { severity: 'error' },
    ]);
  });

  test('runs a job of a new skill while it refuses an edit, and a running one can be removed', async () => {
    const app = project({ 'skills/old.skill.md': 'Hi' });
    const server = await startServer(app);
    app.write('skills/old.skill.md', '---\nname: [\n---\n');
    await until(() => server.err.includes('last good'));
    app.write('skills/new.skill.js', ticker(`${untilGo} throw new Error('no');`));
    await app.exits(0, 'schedule-add new --in 0s --retries 3');
    await until(() => app.has('ticks'));
    await app.exits(0, 'schedule-remove new');
    app.write('go', '');
    await until(async () => (await app.json('schedule-history'))[0].status === 'failed');
    expect([await app.json('schedule-list'), (await app.json('schedule-history')).length]).toEqual([
      [],
      1,
    ]);
  });

  test('a pause does not pass to another job', async () => {
    const jobs = [9, 10].map((hour) => ({ cron: `0 ${hour} * * *`, args: { hour } }));
    const app = project({ 'skills/a.skill.js': js('', declares(...jobs)) });
    await app.exits(0, 'schedule-pause a');
    app.write('skills/a.skill.js', js('', declares(jobs[1])));
    expect(await app.json('schedule-list')).toMatchObject([{ name: 'a', paused: false }]);
  });

  test('a model cannot trigger what it could not call', async () => {
    const files = { 'skills/a.skill.js': ticker('', declares({ every: '1h' })) };
    const { app, verdicts } = await acting([['schedule-trigger', { name: 'a' }]], {
      tools: 'schedule-trigger',
      files,
    });
    await app.exits(0, 'act');
    expect([verdicts(), app.has('ticks')]).toEqual([['denied'], false]);
  });

  test("other people's skills and personal ones declare nothing", async () => {
    const app = project({ '.claude/skills/a/SKILL.md': md({ name: 'a', metadata: often }, 'Hi') });
    app.write(join(app.home, '.agent-apps/skills/b.skill.js'), js('', often));
    expect([await app.json('schedule-list'), app.has('.agent-apps')]).toEqual([[], false]);
  });

  test('compiles a skill once it has had its runs', async () => {
    const code = '```js\nexport default async (ctx, { word }) => word.toUpperCase();\n```';
    const llm = await model(({ last }) =>
      last.includes('JavaScript module') ? code : last.slice(6).toUpperCase(),
    );
    const loud = md(
      {
        'allowed-tools': [],
        metadata: { params: schema({ word: 'string' }), compile: { auto: 6 } },
      },
      'Loud: :arg[word]',
    );
    const app = project({
      'main.skill.md': main({ model: llm.config }),
      'skills/loud.skill.md': loud,
    });
    for (const word of ['ash', 'box', 'elm', 'fig', 'oak']) await app.invoke('loud', { word });
    await app.invoke('compile-auto');
    expect(llm.requests).toHaveLength(5);
    await app.invoke('loud', { word: 'yew' });
    await Promise.all([startServer(app), startServer(app)]);
    await until(() => app.has('workspace/skills/loud.skill.js'));
    expect([await app.text('loud pine'), llm.requests.length]).toEqual(['PINE', 7]);
  });
});

describe.each(['schedule-add', 'job-add'])('a model that calls %s', (add) => {
  const later = (ref, args) => [add, { ref, args, ...(add === 'schedule-add' && { in: '0s' }) }];

  test('can put off only what it could do now', async () => {
    const { app, verdicts } = await acting(
      [
        later('shell', { command: 'touch allowed' }),
        later('shell', { command: 'rm -r skills' }),
        later('inline://code,export default () => 1'),
        later('trust-revoke', {}),
        later(...later('file-write', { path: 'x', content: '' })),
      ],
      { tools: `${add} shell(command=touch *)` },
    );
    await app.exits(0, 'act');
    await app.exits(0, 'schedule-tick');
    await app.exits(0, 'schedule-tick');
    expect([verdicts().slice(0, 4), app.has('allowed'), app.has('x')]).toEqual([
      ['allowed', 'denied', 'denied', 'denied'],
      true,
      false,
    ]);
  });

  test("leaves the job under its skill's trust rules", async () => {
    const { app } = await acting([later('write', {})], {
      tools: `${add} write`,
      metadata: { trust: { rules: [{ match: 'file-write', policy: 'deny' }] } },
      files: {
        'skills/write.skill.js': js(
          "await ctx.manager.invoke('file-write', { path: 'x', content: '' });",
        ),
      },
    });
    await app.exits(0, 'act');
    expect([(await app.exits(0, 'schedule-tick')).err, app.has('x')]).toEqual([
      expect.stringContaining('DENIED'),
      false,
    ]);
  });
});

test('schedule-next gives times in UTC, and refuses a wrong zone', async () => {
  const app = project();
  const next = (zone) => [
    'schedule-next',
    '0 9 * * 1-5',
    '--timezone',
    zone,
    '--from',
    '2027-03-26',
    '--count',
    '2',
  ];
  expect(await app.json(next('Europe/Paris'))).toEqual([
    '2027-03-26T08:00:00.000Z',
    '2027-03-29T07:00:00.000Z',
  ]);
  expect((await app.exits(2, next('Paris'))).err).toContain('not a time zone');
});

test('the digest example tells of each change once', async () => {
  const app = project();
  fs.cpSync(join(repository, 'examples/digest'), app.dir, { recursive: true });
  const digest = async () => (await app.json('schedule-trigger --name digest')).result;
  expect([await digest(), await digest()]).toEqual([
    expect.stringContaining('garden.md (new): Prune'),
    'Nothing is new.',
  ]);
  app.write('notes/garden.md', 'Sow beans.');
  expect(await digest()).toBe('- garden.md (changed): Sow beans.');
});
