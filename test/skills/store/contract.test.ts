// One suite for both back ends, through the commands.
import { describe, expect, test } from 'vitest';
import { js, md, model, schema, until } from '../../support/project.js';
import { backEnds, pause, projectOn, startServer, ticker, untilGo } from '../../support/stores.js';

describe.each(backEnds)('%s', (backEnd) => {
  const on = (context, files, settings) => projectOn(backEnd, context, files, settings);

  test('state gives back any JSON under any key', async (context) => {
    const app = await on(context);
    const items = [
      ['a', 0],
      ['a*', '12'],
      ['a:b [c]?\\', { x: [null, false, 1e21, '\0\ud800é'] }],
      ['ab', ''],
      ["é'😀", null],
    ].map(([key, value]) => ({ key, value }));
    for (const item of items) await app.invoke('state-set', item);
    expect(await app.json('state-list')).toEqual(items);
    expect(await app.invoke('state-list', { prefix: 'a*' })).toEqual([items[1]]);
    expect(await app.invoke('state-list', { prefix: 'a:b [' })).toEqual([items[2]]);
    const deleted = await app.json('state-delete a');
    const again = await app.json('state-delete a');
    expect([deleted, again, await app.json('state-get a')]).toEqual([true, false, null]);
    expect((await app.failure('state-set', { key: 'k', value: new Date() })).code).toBe(
      'INVALID_ARGS',
    );
    expect((await app.failure('state-set', { key: 'k', value: 'x'.repeat(5e6) })).code).toBe(
      'LIMIT',
    );
  });

  test('an increment is atomic, exact, and keeps the expiry', async (context) => {
    const count = js(
      "for (let i = 0; i < 40; i++) await ctx.manager.invoke('state-increment', { key: 'n' });",
    );
    const app = await on(context, { 'skills/count.skill.js': count });
    await app.exits(0, 'state-set n 5');
    await Promise.all([1, 2, 3].map(() => app.exits(0, 'count')));
    expect(await app.json('state-get n')).toBe(125);

    await app.invoke('state-set', { key: 'f', value: 0.1, ttl: '1500ms' });
    expect(await app.invoke('state-increment', { key: 'f', by: 0.2 })).toBe(0.1 + 0.2);
    await until(async () => (await app.invoke('state-get', { key: 'f' })) === null);
    expect(await app.invoke('state-increment', { key: 'f' })).toBe(1);
    for (const value of ['5', null, [], true, 1.7e308]) {
      await app.invoke('state-set', { key: 'x', value });
      expect((await app.failure('state-increment', { key: 'x', by: 1e308 })).code).toBe(
        'INVALID_ARGS',
      );
      expect(await app.invoke('state-get', { key: 'x' })).toEqual(value);
    }
  });

  test('a session is kept apart, bounded, and can be cleared', async (context) => {
    const body =
      "if (args.say === 'fail') throw new Error('no'); return ctx.locals.session.map((e) => e.args.say).join('');";
    const chat = js(body, { session: { key: 'args.user', 'max-entries': 2 } });
    const app = await on(context, { 'skills/chat.skill.js': chat, 'skills/other.skill.js': chat });
    const say = (user, text, ref = 'chat') => app.invoke(ref, { user, say: text });
    for (const text of 'abc') await say('*', text);
    await app.failure('chat', { user: '*', say: 'fail' });
    for (const user of [undefined, '', 'u']) await say(user, 'x');
    const seen = [
      await say('*', 'd'),
      await say('*', 'e', 'other'),
      await say(undefined, 'y'),
      await say('', 'y'),
    ];
    expect(seen).toEqual(['bc', '', '', '']);
    expect(await app.json('session-clear --key *')).toEqual({ cleared: 2 });
    expect([await say('*', 'f'), await say('u', 'z')]).toEqual(['', 'x']);
    await app.exits(2, 'session-clear');
  });

  test('a prompt has its session as history, and the journal has its runs', async (context) => {
    const llm = await model(['One', 'Two', 'Three']);
    const chat = md(
      { metadata: { params: schema({ user: 'string' }), session: { key: 'args.user' } } },
      'Hi :arg[user]',
    );
    const app = await on(
      context,
      { 'skills/chat.skill.md': chat },
      { model: llm.config, store: { 'keep-runs': 2 } },
    );
    for (const user of 'aba') await app.exits(0, `chat ${user}`);
    expect(
      llm.requests[2].body.messages
        .slice(1)
        .map(({ role, content }) => [role, JSON.stringify(content)]),
    ).toEqual([
      ['user', expect.stringContaining('Hi a')],
      ['assistant', expect.stringContaining('One')],
      ['user', expect.stringContaining('Hi a')],
    ]);
    const runs = await app.json('run-list --skill chat --status ok');
    expect(runs).toHaveLength(2);
    expect(await app.json(`run-show ${runs[0].id.slice(0, 8)}`)).toMatchObject({
      result: 'Three',
      calls: [{}, { kind: 'request' }],
    });
    expect(await app.json('skill-stats')).toMatchObject([{ skill: 'chat', runs: 2, byCode: 0 }]);
  });

  test('a run is cancelled from another process, or found to be interrupted', async (context) => {
    const app = await on(context, { 'skills/wait.skill.js': js(untilGo, { trace: true }) });
    const running = async () => {
      const run = app.start('wait');
      await until(async () => (await app.invoke('run-list', { status: 'running' })).length === 1);
      return run;
    };
    const first = await running();
    await app.invoke('run-cancel', { id: (await app.invoke('run-show')).id });
    expect((await first.done).code).toBe(130);
    const second = await running();
    second.child.kill('SIGKILL');
    await second.done;
    expect((await app.json('run-list')).map(({ status }) => status)).toEqual([
      'interrupted',
      'cancelled',
    ]);
  });

  test('queued jobs wait, run within the limit, retry with backoff, and are kept when they fail', async (context) => {
    const files = {
      'skills/slow.skill.js': ticker(`${untilGo} return args;`, {
        params: schema({ n: 'number' }),
      }),
      'skills/bad.skill.js': js(
        "fs.appendFileSync('tries', Date.now() + '\\n'); throw new Error('no luck');",
      ),
    };
    const app = await on(context, files, { queue: { concurrency: 2 } });
    const ids = [];
    for (const n of [1, 2, 3]) ids.push(await app.invoke('job-add', { ref: 'slow', args: { n } }));
    expect(await app.json(`job-show ${ids[0]}`)).toMatchObject({
      ref: 'slow',
      status: 'waiting',
      attempts: 0,
    });
    await startServer(app);
    await until(() => app.lines('ticks').length === 2);
    await pause(600);
    expect((await app.invoke('job-list')).map(({ status }) => status)).toEqual([
      'waiting',
      'running',
      'running',
    ]);
    app.write('go', '');
    expect(await app.json(`job-show ${ids[2]} --wait`)).toMatchObject({
      status: 'ok',
      result: { n: 3 },
      attempts: 1,
    });

    const id = await app.text('job-add bad --retries 2 --backoff 300ms');
    await app.invoke('job-show', { id, wait: true });
    expect(await app.json('job-list --status failed')).toMatchObject([
      { id, attempts: 3, error: 'FAILED: no luck' },
    ]);
    const [first, second, third] = app.lines('tries').map(Number);
    expect([second - first >= 300, third - second >= 600]).toEqual([true, true]);
    for (const line of ['job-add slow', 'job-add none', 'job-show 99', 'job-show meta']) {
      await app.exits(2, line);
    }
  });

  test('a forced stop leaves a job for the next worker', async (context) => {
    const app = await on(context, { 'skills/slow.skill.js': ticker(untilGo) });
    const id = await app.text('job-add slow');
    const server = await startServer(app);
    await until(() => app.has('ticks'));
    server.child.kill();
    await until(() => server.err.includes('Finishing'));
    server.child.kill();
    expect([(await server.done).code, server.err.includes('    at ')]).toEqual([130, false]);
    expect(await app.json(`job-show ${id}`)).toMatchObject({ status: 'waiting', attempts: 1 });
  });

  test("a killed worker's job is taken over, by ticks that work through the queue", async (context) => {
    const app = await on(context, { 'skills/slow.skill.js': ticker(untilGo) });
    const id = await app.text('job-add slow');
    const first = await startServer(app);
    await until(() => app.has('ticks'));
    first.child.kill('SIGKILL');
    await first.done;
    app.write('go', '');
    await until(
      async () => (await app.run('schedule-tick')).err === '' && app.lines('ticks').length === 2,
      30_000,
    );
    expect(await app.json(`job-show ${id}`)).toMatchObject({ status: 'ok', attempts: 2 });
    for (let count = 0; count < 25; count++) await app.invoke('job-add', { ref: 'slow' });
    await Promise.all([app.exits(0, 'schedule-tick'), app.exits(0, 'schedule-tick')]);
    expect([app.lines('ticks').length, new Set(app.lines('ticks')).size]).toEqual([27, 27]);
  });
});
