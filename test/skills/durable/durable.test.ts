import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { js, main, md, model, project, until } from '../../support/project.js';
import { backEnds, pause, projectOn, startServer, untilGo } from '../../support/stores.js';

const durable = (body) =>
  js(`const call = (name, more) => ctx.manager.invoke('effect', { name, ...more }); ${body}`, {
    durable: true,
  });
/**
 * Notes its start and its end. The one that `DIE` names kills the process; one fails while a file
 * `fail-<name>` is there.
 */
const effect = js(`
  fs.appendFileSync('started', args.name + '\\n');
  await new Promise((r) => setTimeout(r, args.ms ?? 0));
  if (args.name === ctx.env.DIE) process.kill(process.pid, 'SIGKILL');
  if (fs.existsSync('fail-' + args.name)) throw new Error(args.name + ' is broken');
  fs.appendFileSync('finished', args.name + '\\n');
  return args.name;`);
const files = (body, more) => ({
  'skills/flow.skill.js': durable(body),
  'skills/effect.skill.js': effect,
  ...more,
});
const resume = async (app) => `run-resume ${(await app.json('run-list --skill flow'))[0].id}`;
const dying = (name) => ({ env: { DIE: name } });

describe.each(backEnds)('on %s', (backEnd) => {
  test('killed at each step of a branching, parallel workflow, it repeats no finished call', async (context) => {
    const flow = `
      const first = await call('a');
      const chain = async (name, ms) => [await call(name + 1, { ms }), await call(name + 2, { ms: 30 })];
      const both = await Promise.all([chain('slow', 400), chain('quick', 100)]);
      const winner = await Promise.race([call('hare', { ms: 200 }), ctx.manager.invoke('sleep', { duration: '1h' })]);
      return [both, first === 'a' ? await ctx.manager.invoke('inner') : await call('never'), winner, await call('z')];`;
    const app = await projectOn(
      backEnd,
      context,
      files(flow, {
        'skills/inner.skill.js': durable("return await call('in1') + await call('in2');"),
      }),
    );
    const steps = ['a', 'quick1', 'quick2', 'slow1', 'slow2', 'hare', 'in1', 'in2', 'z'];
    for (const [index, step] of steps.entries()) {
      expect((await app.run(index === 0 ? 'flow' : await resume(app), dying(step))).code).toBe(
        null,
      );
      expect(app.lines('finished')).toEqual(steps.slice(0, index));
    }
    expect(await app.json(await resume(app))).toEqual([
      [
        ['slow1', 'slow2'],
        ['quick1', 'quick2'],
      ],
      'in1in2',
      'hare',
      'z',
    ]);
    const runs = await app.json('run-list');
    const shown = await app.json('run-show');
    expect([app.lines('finished'), runs.map(({ status }) => status)]).toEqual([steps, ['ok']]);
    expect(
      shown.calls.filter(({ skill, status }) => skill === 'effect' && status === 'ok'),
    ).toHaveLength(steps.length);
    expect((await app.exits(1, await resume(app))).err).toContain('already finished');
  }, 120_000);

  test('a live run cannot be resumed, and of two that resume a cancelled one, one does', async (context) => {
    const app = await projectOn(
      backEnd,
      context,
      files("await call('a'); await ctx.manager.invoke('wait'); await call('b', { ms: 1500 });", {
        'skills/wait.skill.js': js(`${untilGo} ctx.signal.throwIfAborted();`),
      }),
    );
    const run = app.start('flow');
    await until(() => app.has('finished'));
    const line = await resume(app);
    expect((await app.exits(1, line)).err).toContain('still running');
    await app.exits(0, line.replace('resume', 'cancel'));
    await run.done;
    app.write('go', '');
    expect(
      (await Promise.all([app.run(line), app.run(line)])).map(({ code }) => code).sort(),
    ).toEqual([0, 1]);
    expect(app.lines('finished')).toEqual(['a', 'b']);
  });
});

test('code that asks for something else is stopped before it has any effect', async () => {
  const app = project(files("await call('a'); await call('b'); await call('c');"));
  await app.run('flow', dying('c'));
  app.write(
    'skills/flow.skill.js',
    durable("await call('a'); await call('other').catch(() => {}); await call('c');"),
  );
  expect((await app.exits(1, await resume(app))).err).toMatch(
    /STALE.*call 2 was\s+effect \{"name":"b"\}.*"other"/s,
  );
  app.write('skills/flow.skill.js', js(''));
  expect((await app.exits(1, await resume(app))).err).toContain('no longer durable');
  app.write(
    'skills/flow.skill.js',
    durable("await call('a'); await call('b'); await call('mended');"),
  );
  await app.exits(0, await resume(app));
  expect(app.lines('finished')).toEqual(['a', 'b', 'mended']);
});

test('the failure that ended a run is tried again, and one that was caught is replayed', async () => {
  const flow =
    "const caught = await call('a').catch((e) => e.message); try { await call('b'); } finally { await call('tidy'); } return caught;";
  const app = project(files(flow, { 'fail-a': '', 'fail-b': '' }));
  expect((await app.exits(1, 'flow')).err).toContain('run-resume');
  for (const name of ['a', 'b']) fs.rmSync(app.path(`fail-${name}`));
  expect([await app.text(await resume(app)), app.lines('started')]).toEqual([
    'a is broken',
    ['a', 'b', 'tidy', 'b'],
  ]);
});

test('results come back as they were, with the arguments and the folder', async () => {
  const flow =
    "const odd = await ctx.manager.invoke('odd'); await call('a'); return [odd.when instanceof Date, odd.bytes.length, args.n, ctx.config.cwd];";
  const app = project(
    files(flow, {
      'main.skill.md': main(),
      'sub/x': '',
      'skills/odd.skill.js': js('return { when: new Date(), bytes: Buffer.alloc(2) };'),
    }),
  );
  await app.run('flow --n 7', { ...dying('a'), cwd: 'sub' });
  expect(await app.json(await resume(app))).toEqual([true, 2, '7', app.path('sub')]);
});

test('sleep and gateway-receive keep their deadlines', async () => {
  const wait =
    "const ask = ctx.manager.invoke('gateway-receive', { prompt: 'Well?', timeout: '2s' }).catch((e) => e.code); const nap = ctx.manager.invoke('sleep', { duration: '2s' });";
  const app = project(
    files(
      `${wait} await call('a', { ms: 100 }); return Promise.race([Promise.all([ask, nap]), new Promise((r) => setTimeout(r, 1500, 'started anew'))]);`,
    ),
  );
  await app.run('flow', { ...dying('a'), keepInput: true });
  await pause(2000);
  expect(await app.json(await resume(app), { keepInput: true })).toEqual(['TIMEOUT', null]);
});

test('resuming pays for no model call twice, and does not refill the budget', async () => {
  const llm = await model(['answer']);
  const flow =
    "for (const n of [1, 2, 3]) { await ctx.manager.invoke('agent', { prompt: 'p' + n }); await call('s' + n); }";
  const app = project(
    files(flow, { 'main.skill.md': main({ model: llm.config, budget: { tokens: 300 } }) }),
  );
  await app.run('flow', dying('s1'));
  await app.exits(4, await resume(app));
  expect([llm.requests.length, (await app.json('run-list'))[0].tokens]).toEqual([2, 300]);
  app.write('main.skill.md', main({ model: llm.config, budget: { tokens: 1000 } }));
  await app.exits(0, await resume(app));
  expect(llm.requests.map(({ last }) => last)).toEqual(['p1', 'p2', 'p3']);
});

test('a job that is tried again carries on', async () => {
  const app = project(files("await call('a'); await call('b');", { 'fail-b': '' }));
  await app.exits(0, 'job-add flow --retries 3 --backoff 500ms');
  await startServer(app);
  await until(() => app.lines('started').length > 2);
  fs.rmSync(app.path('fail-b'));
  await until(() => app.lines('finished').length === 2);
  expect(app.lines('started').filter((name) => name === 'a')).toEqual(['a']);
});

test('a run that is not durable is not resumed', async () => {
  const app = project({ 'skills/flow.skill.js': js('throw new Error("no");', { trace: true }) });
  await app.exits(1, 'flow');
  expect((await app.exits(1, await resume(app))).err).toContain('durable: true');
});

test('model.concurrency bounds requests, and an agent within a tool does not wait for its own caller', async () => {
  let open = 0;
  let peak = 0;
  const llm = await model(async ({ last }) => {
    peak = Math.max(peak, ++open);
    await pause(50);
    open--;
    return last === 'outer' ? { calls: [['inner']] } : 'done';
  });
  const flow =
    "return Promise.all([1, 2, 3, 4, 5].map(() => ctx.manager.invoke('agent', { prompt: 'outer', tools: ['inner'] })));";
  const app = project(
    files(flow, {
      'main.skill.md': main({ model: { ...llm.config, concurrency: 2 } }),
      'skills/inner.skill.md': md({}, 'inner'),
    }),
  );
  expect([await app.invoke('flow'), peak, llm.requests.length]).toEqual([
    Array(5).fill('done'),
    2,
    15,
  ]);
});
