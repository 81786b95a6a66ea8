import { describe, expect, test } from 'vitest';
import { js, main, middleware, project, until } from '../support/project.js';
import { freePort } from '../support/stores.js';

const importing = (body, metadata) => `import * as api from 'agent-apps';\n${js(body, metadata)}`;

describe('a deadline gets through a loop', () => {
  test.for([
    ['of calls', 'await ctx.manager.invoke("now")'],
    ['of parallel calls', 'await Promise.all([1, 2].map(() => ctx.manager.invoke("now")))'],
    ['that catches every error', 'await ctx.manager.invoke("now").catch(() => {})'],
    ['of calls of a missing skill', 'await ctx.manager.invoke("none").catch(() => {})'],
    [
      'of calls that are cancelled already',
      'await ctx.manager.invoke("now", {}, { signal: AbortSignal.abort() }).catch(() => {})',
    ],
    ['of dispatched runs', 'await ctx.manager.dispatch("now")'],
    ['that looks for a skill', 'await api.findSkill(ctx, "none")'],
    ['that lists the skills', 'await api.listSkills(ctx)'],
  ])('%s', async ([, step]) => {
    const loop = importing(`for (;;) ${step};`, { timeout: '200ms' });
    await project({ 'skills/loop.skill.js': loop }).exits(4, 'loop');
  });

  test('of a middleware that tries again for ever', async () => {
    const app = project({
      'skills/again.skill.js': middleware('for (;;) await ctx.manager.next().catch(() => {});'),
      'skills/a.skill.js': js('throw new Error("no");', { timeout: '200ms', again: true }),
    });
    await app.exits(4, 'a');
  });

  test('whose limit is a budget', async () => {
    const loop = js('for (;;) await ctx.manager.invoke("now");', { budget: { time: '200ms' } });
    expect((await project({ 'skills/loop.skill.js': loop }).exits(4, 'loop')).err).toMatch(
      /BUDGET/,
    );
  });

  test("of a program's own calls", async () => {
    const runtime = await project().open();
    await runtime.invoke('now');
    const signal = AbortSignal.timeout(50);
    let calls = 0;
    for (; !signal.aborted && calls < 5e6; calls++) await runtime.invoke('now');
    expect(signal.aborted).toBe(true);
  });
});

test('Ctrl-C gets through a loop of calls', async () => {
  const body = 'fs.writeFileSync("began", ""); for (;;) await ctx.manager.invoke("now");';
  const app = project({ 'skills/loop.skill.js': js(body) });
  const run = app.start('loop');
  await until(() => app.has('began'));
  run.child.kill('SIGINT');
  expect((await run.done).code).toBe(130);
});

test('a loop that ignores its timeout is slowed down', async () => {
  const body = `ctx.globals.turns = 0;
    for (;; ctx.globals.turns += Number(ctx.signal.aborted)) {
      await ctx.manager.invoke("now").catch(() => {});
    }`;
  const app = project({
    'skills/loop.skill.js': js(body, { timeout: '50ms' }),
    'skills/turns.skill.js': js('return ctx.globals.turns;'),
  });
  expect((await app.failure('loop')).code).toBe('TIMEOUT');
  await until(async () => (await app.invoke('turns')) >= 1000);
  await new Promise((done) => setTimeout(done, 200));
  expect(await app.invoke('turns')).toBeLessThan(1050);
});

describe('process.exit', () => {
  test.for([
    ['in the skill', js('process.exit(0);')],
    ['in a timer', js('setTimeout(() => process.exit(1), 10); await new Promise(() => {});')],
    ['that is caught', js('try { process.exit(1); } catch {} return "fine";')],
    ['as an import', `import { exit } from 'node:process';\n${js('exit(0);')}`],
  ])('%s fails one call of a server', async ([, skill]) => {
    const port = await freePort();
    const routes = ['bad', 'slow'].map((ref) => ({ path: `/${ref}`, ref }));
    const app = project({
      'main.skill.md': main({ web: { port, routes } }),
      'skills/bad.skill.js': skill,
      'skills/slow.skill.js': js('await new Promise((done) => setTimeout(done, 200)); return 1;'),
    });
    const run = app.start('serve');
    const status = (path) =>
      fetch(`http://127.0.0.1:${port}/${path}`).then((reply) => reply.status, String);
    await until(async () => (await status('healthz')) === 200);
    expect(await Promise.all([status('slow'), status('bad')])).toEqual([200, 500]);
    await until(() => run.err.includes('called process.exit'));
    run.child.kill('SIGTERM');
    expect((await run.done).code).toBe(0);
  });

  test("fails one of a tick's jobs", async () => {
    const app = project({ 'main.skill.md': main(), 'skills/bad.skill.js': js('process.exit(3);') });
    for (const ref of ['bad', 'now']) await app.exits(0, `job-add --ref ${ref}`);
    await app.exits(0, 'schedule-tick');
    const jobs = await app.json('job-list');
    expect(jobs.map(({ status }) => status).sort()).toEqual(['failed', 'ok']);
  });

  test('in a timer fails one row of a batch', async () => {
    const body = `if (args.n === 2) setTimeout(() => process.exit(0));
      await new Promise((done) => setTimeout(done, 100)); return args.n;`;
    const app = project({ 'skills/a.skill.js': js(body) });
    const { out } = await app.exits(1, 'skill-map a', { input: '{"n":1}\n{"n":2}\n{"n":3}\n' });
    const rows = out
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(rows.map(({ result, error }) => result ?? error.code)).toEqual([1, 'FAILED', 3]);
  });

  test('fails an example, and does not pass skill-test', async () => {
    const skill = js('process.exit(0);', { examples: [{ args: {}, result: 1 }] });
    const { out, err } = await project({ 'skills/a.skill.js': skill }).exits(1, 'skill-test');
    expect(out + err).toContain('called process.exit');
  });

  test('still ends a command with its code', async () => {
    await project({ 'skills/a.skill.js': js('process.exit(7);') }).exits(7, 'a');
  });
});
