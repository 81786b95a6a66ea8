import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { js, md, project } from '../../support/project.js';

const counting = 'const n = (ctx.globals.n = (ctx.globals.n ?? 0) + 1);';

test('timeout ends a call that ignores its signal, with exit 4', async () => {
  const app = project({
    'a.skill.js': js(
      'ctx.signal.onabort = () => fs.writeFileSync("told", ""); await new Promise((done) => setTimeout(done, 1e6));',
      { timeout: '1s' },
    ),
  });
  expect((await app.exits(4, 'a')).err).toMatch(/TIMEOUT.*1s/);
  expect(app.has('told')).toBe(true);
});

test('a timeout too long for a timer does not fire at once', async () => {
  expect(
    await project({
      'a.skill.js': js('await new Promise((done) => setTimeout(done, 20)); return 1;', {
        timeout: '52w',
      }),
    }).invoke('a'),
  ).toBe(1);
});

test.each([
  ['new Error("flaky")', 3, 3],
  ['new Error("flaky")', 2, 'FAILED'],
  ['new SkillError("DENIED", "no")', 3, 'DENIED'],
])('retry of %s with %i attempts gives %s', async (error, attempts, outcome) => {
  const app = project({
    'a.skill.js': js(`${counting} if (n < 3) throw ${error}; return n;`, {
      retry: { attempts, delay: '1ms' },
    }),
  });
  expect(await app.invoke('a').catch(({ code }) => code)).toBe(outcome);
});

test('with retry first, each attempt has its own timeout, and the abandoned one stays aborted', async () => {
  const body = `${counting} if (n === 1) { ctx.globals.first = ctx; await new Promise(() => {}); } return [ctx.globals.first.signal.aborted, ctx.signal.aborted];`;
  expect(
    await project({ 'a.skill.js': js(body, { retry: { delay: 0 }, timeout: '700ms' }) }).invoke(
      'a',
    ),
  ).toEqual([true, false]);
});

test('cache answers across processes, by arguments, until the skill changes or the cache is cleared', async () => {
  const source = js('return Math.random();', { cache: null });
  const app = project({ 'a.skill.js': source });
  const first = await app.text('a --x 1 --y 2');
  expect(await app.text('a --y 2 --x 1')).toBe(first);
  expect(await app.text('a --x 2 --y 2')).not.toBe(first);
  app.write('a.skill.js', `${source}\n`);
  const second = await app.text('a --x 1 --y 2');
  await app.exits(0, 'cache-clear');
  expect(new Set([first, second, await app.text('a --x 1 --y 2')]).size).toBe(3);
});

test('cache keeps no failure, nothing past its ttl, and nothing that JSON would change', async () => {
  const app = project({
    'a.skill.js': js(
      `${counting} if (n === 1) throw new Error(); return args.date ? new Date(n) : n;`,
      {
        cache: { ttl: '50ms' },
      },
    ),
  });
  await app.failure('a');
  expect(await app.invoke('a')).toBe(2);
  await sleep(80);
  expect(await app.invoke('a')).toBe(3);
  expect([await app.invoke('a', { date: true }), await app.invoke('a', { date: true })]).toEqual([
    new Date(4),
    new Date(5),
  ]);
});

test('cache notices a change in a delegate, its imports, or what a prompt expands to', async () => {
  const app = project({
    'a.skill.md': md({ metadata: { cache: true, delegate: './d.js' } }),
    'd.js': 'import n from "./n.js"; export default () => n;',
    'n.js': 'export default 1',
    'b.skill.md': md({ metadata: { cache: true, model: { provider: 'echo' } } }, ':env[Z]'),
  });
  expect([await app.text('a'), await app.text('b', { env: { Z: '1' } })]).toEqual(['1', '1']);
  app.write('n.js', 'export default 2');
  expect([await app.text('a'), await app.text('b', { env: { Z: '2' } })]).toEqual(['2', '2']);
});

test('each attempt of retry gets the arguments as they were', async () => {
  const app = project({
    'a.skill.js': js(`${counting} args.n++; if (n < 2) throw new Error(); return args.n;`, {
      retry: { delay: 0 },
    }),
  });
  expect(await app.invoke('a', { n: 1 })).toBe(2);
});
