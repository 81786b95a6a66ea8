import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import * as api from '../../dist/index.js';
import { echoMain, js, main, md, middleware, project, schema } from '../support/project.js';

const wrapped = (body, skill = 'return "a";', metadata = {}) =>
  project({
    'skills/m.skill.js': middleware(body),
    'skills/a.skill.js': js(skill, { m: null, ...metadata }),
  });

describe('middleware', () => {
  test('the standard chain is in the order of the design', async () => {
    const { chain } = await wrapped('').json('a --dry-run');
    const standard = [
      'cwd',
      'workspace',
      'paths',
      'model',
      'validate-allowed-tools',
      'validate-args',
      'trust',
      'budget',
      'm',
      'directives',
      'validate-returns',
      'delegate',
      'execute',
    ];
    expect(chain).toEqual(standard);
  });

  test.each([
    ['returns nothing', 'await ctx.manager.next();', 'a'],
    ['does not wait', 'ctx.manager.next();', 'a'],
    ['returns null', 'await ctx.manager.next(); return null;', null],
    ['never calls next', '', undefined],
    [
      'calls next twice in turn',
      'const { next } = ctx.manager; return (await next()) + (await next());',
      'aa',
    ],
  ])('that %s', async (_name, body, result) =>
    expect(await wrapped(body).invoke('a')).toBe(result),
  );

  test('may swallow a failure, but one that it did not wait for is not lost', async () => {
    const failing = 'await new Promise((done) => setTimeout(done, 5)); throw new Error("no");';
    expect(
      await wrapped('try { await ctx.manager.next(); } catch {}', failing).invoke('a'),
    ).toBeUndefined();
    expect((await wrapped('ctx.manager.next();', failing).failure('a')).message).toBe('no');
  });

  test('a second next() while one is under way is an error', async () => {
    const app = wrapped('return Promise.all([ctx.manager.next(), ctx.manager.next()]);');
    expect((await app.failure('a')).message).toMatch(/m called next\(\) while/);
  });

  test('can change the arguments and settings of one call, and no other', async () => {
    const body =
      'if (ctx.target.args.change) { ctx.target.args = { n: 2 }; ctx.target.config.look.size++; args.count++; } return [args.count, await ctx.manager.next()];';
    const app = wrapped(body, 'return [args.n, ctx.config.look.size];', {
      look: { size: 1 },
      m: { count: 0 },
    });
    expect([await app.invoke('a', { change: true }), await app.invoke('a', { n: 1 })]).toEqual([
      [1, [2, 2]],
      [0, [1, 1]],
    ]);
  });

  test("gets its params' defaults, and text converted by them", async () => {
    const params = schema({ 'n?': 'number', 'unit?': { type: 'string', default: 'm' } });
    const app = project(
      {
        'm.skill.js': middleware('return args;', { params }),
        'a.skill.js': js('', { m: true }),
        'b.skill.js': js('', { m: { n: '${env.N}' } }),
      },
      { N: '3' },
    );
    expect([await app.invoke('a'), await app.invoke('b')]).toEqual([
      { unit: 'm' },
      { n: 3, unit: 'm' },
    ]);
  });

  test.each([
    [{ before: ['$configure'] }, 0],
    [{ after: ['$configure'], before: ['$post-configure'] }, 4],
    [{ after: ['$execute'] }, -1],
    [{ phase: '$post-execute' }, -1],
  ])('is placed by %j', async (placement, index) => {
    const app = wrapped('return (await ctx.manager.next()) + "!";', undefined, {
      $order: { m: placement },
    });
    expect([(await app.json('a --dry-run')).chain.at(index), await app.invoke('a')]).toEqual([
      'm',
      'a!',
    ]);
  });

  test('can wrap the built-in that it replaces, through $super', async () => {
    const app = project({
      'skills/validate-args.skill.js': middleware(
        'ctx.target.args.n ??= 1; return ctx.manager.invoke("$super");',
      ),
      'skills/a.skill.js': js('return args.n;', { params: schema({ n: 'number' }) }),
    });
    expect(await app.invoke('a')).toBe(1);
    expect((await app.failure('a', { n: 'x' })).code).toBe('INVALID_ARGS');
  });

  test('does not run, or even load, for a call with wrong arguments', async () => {
    const app = project({
      'm.skill.js': `${middleware('')} fs.writeFileSync('loaded', '');`,
      'a.skill.js': js('', { m: null, params: schema({ n: 'number' }) }),
    });
    await app.exits(2, 'a');
    await app.exits(0, 'a 1 --dry-run');
    expect(app.has('loaded')).toBe(false);
  });

  test('wraps a prompt once: not its directives, the agent or the provider', async () => {
    const app = project({
      'main.skill.md': echoMain({ m: null, $global: ['m'] }),
      'skills/m.skill.js': middleware('return "(" + (await ctx.manager.next()) + ")";'),
      'skills/directive-x.skill.js': js('return "x";'),
      'skills/a.skill.md': ':x[]',
    });
    expect(await app.invoke('a')).toBe('(x)');
    expect((await app.failure('m')).message).toMatch(/is middleware/);
  });
});

describe('the context', () => {
  test('locals stay, nonlocals are copied down, globals are shared', async () => {
    const app = project({
      'inner.skill.js': js(
        'const seen = [{ ...ctx.locals }, { ...ctx.nonlocals }]; ctx.nonlocals.x = ctx.globals.x = 2; return seen;',
      ),
      'outer.skill.js': js(
        'ctx.locals.x = ctx.nonlocals.x = 1; return [await ctx.manager.invoke("inner"), ctx.nonlocals.x, ctx.globals.x];',
      ),
    });
    expect(await app.invoke('outer', { nonlocals: { y: 1 }, $context: {} })).toEqual([
      [{}, { x: 1 }],
      1,
      2,
    ]);
  });

  test('shows the skill, the project and the folders', async () => {
    const app = project({
      'main.skill.md': main({ web: { port: 1 }, workspace: 'out' }),
      'data/.keep': '',
      'inner.skill.js': js('return ctx.config.cwd;'),
      'a.skill.js': js(
        'return [ctx.skill, ctx.project.name, ctx.project.metadata.web, ctx.config.workspace, await ctx.manager.invoke("inner")];',
        { cwd: 'data' },
      ),
    });
    const skill = {
      name: 'a',
      description: '',
      source: app.path('a.skill.js'),
      metadata: { cwd: 'data' },
    };
    expect(await app.invoke('a')).toEqual([
      skill,
      'app',
      { port: 1 },
      app.path('out'),
      app.path('data'),
    ]);
  });

  test('calls nest 64 deep and no deeper', async () => {
    const app = project({
      'a.skill.js': js('return args.n > 1 ? ctx.manager.invoke("a", { n: args.n - 1 }) : "end";'),
    });
    expect(await app.invoke('a', { n: 64 })).toBe('end');
    expect(await app.failure('a', { n: 65 })).toMatchObject({
      code: 'LIMIT',
      message: expect.stringContaining('64'),
    });
  });

  test('allowed-tools binds code, by name, glob and tag', async () => {
    const caller = (tools) =>
      js('return ctx.manager.invoke(args.ref);', undefined, { 'allowed-tools': tools });
    const app = project({
      'x-one.skill.js': js('return 1;', { tags: ['t'], 'validate-allowed-tools': false }),
      'a.skill.js': caller('x-*'),
      'b.skill.js': caller(['#t']),
      'c.skill.js': caller([]),
    });
    expect([
      await app.invoke('a', { ref: 'x-one' }),
      await app.invoke('b', { ref: 'x-one' }),
    ]).toEqual([1, 1]);
    for (const [ref, wanted] of [
      ['c', 'x-one'],
      ['a', 'help'],
      ['a', 'inline://code,export default () => 2'],
    ]) {
      expect((await app.failure(ref, { ref: wanted })).code).toBe('DENIED');
    }
  });
});

describe('schemas', () => {
  test('every fault is listed, and the given arguments are left as they were', async () => {
    const params = schema({
      mail: { type: 'string', format: 'email' },
      size: { enum: ['s'] },
      toString: 'string',
      'more?': schema({ 'n?': { default: 1 } }),
    });
    const app = project({ 'a.skill.js': js('return args.more;', { params }) });
    expect(
      (await app.failure('a', { mail: 'x', size: 'm' })).details.faults
        .map(({ path }) => path)
        .sort(),
    ).toEqual(['mail', 'size', 'toString']);
    const args = { mail: 'a@b.test', size: 's', toString: '', more: {} };
    expect([await app.invoke('a', args), args.more]).toEqual([{ n: 1 }, {}]);
  });

  test.each([
    [{ $schema: 'http://json-schema.org/draft-07/schema#', items: [{ type: 'number' }] }],
    [{ items: [{ type: 'number' }] }],
    [{ $id: 'same', prefixItems: [{ $ref: '#/$defs/n' }], $defs: { n: { type: 'number' } } }],
    [{ $id: 'same', prefixItems: [{ type: 'number' }] }],
  ])('%j is understood', async (returns) => {
    const app = project({ 'a.skill.js': js('return [args.item];', { returns }) });
    expect(await app.invoke('a', { item: 1 })).toEqual([1]);
    expect((await app.failure('a', { item: 'x' })).code).toBe('INVALID_RESULT');
  });

  test('a faulty returns is found before the skill runs', async () => {
    const app = project({
      'a.skill.js': js('fs.writeFileSync("ran", "");', { returns: { type: 'text' } }),
    });
    await app.exits(2, 'a');
    expect(app.has('ran')).toBe(false);
  });
});

describe('delegates', () => {
  test('by path, by name and inline, with no directive expanded', async () => {
    const hybrid = (delegate) => md({ metadata: { delegate, colour: 'red' } }, ':env[UNSET]');
    const app = project({
      'skills/lib/body.ts': 'export default (ctx: any) => [ctx.skill.name, ctx.config.colour];',
      'skills/named.skill.js': js('return args;', { params: schema({ 'n?': { default: 1 } }) }),
      'skills/a.skill.md': hybrid('./lib/body.ts'),
      'skills/b.skill.md': hybrid('named'),
      'skills/c.skill.md': hybrid(
        'inline://code,import body from "./lib/body.ts"; export default body;',
      ),
      'skills/d.skill.md': hybrid('./gone.js'),
      'skills/e.skill.md': hybrid('inline://code,export default (('),
    });
    expect(await Promise.all(['a', 'b', 'c'].map((ref) => app.invoke(ref)))).toEqual([
      ['a', 'red'],
      { n: 1 },
      ['c', 'red'],
    ]);
    await app.exits(0, 'a --dry-run');
    await app.exits(2, 'd --dry-run');
    for (const ref of ['d', 'e'])
      expect(await app.failure(ref)).toMatchObject({
        code: 'INVALID_SKILL',
        where: app.path(`skills/${ref}.skill.md:2`),
      });
  });
});

describe('the library', () => {
  const waiting = js(
    'await new Promise((done) => ctx.signal.addEventListener("abort", done)); ctx.globals.aborted = true; await new Promise(() => {});',
  );

  test('a signal reaches nested calls, and the call rejects at once', async () => {
    const app = project({
      'wait.skill.js': waiting,
      'a.skill.js': js('return ctx.manager.invoke("wait");'),
      'b.skill.js': js('return ctx.globals.aborted;'),
    });
    await app.failure('wait', {}, { signal: AbortSignal.timeout(500) });
    const error = await app.failure('a', {}, { signal: AbortSignal.timeout(500) });
    expect([error instanceof api.SkillError, error.code, await app.invoke('b')]).toEqual([
      true,
      'CANCELLED',
      true,
    ]);
    expect((await app.failure('b', {}, { signal: AbortSignal.abort() })).code).toBe('CANCELLED');
  });

  test('closing cancels what is under way, and leaves another runtime alone', async () => {
    const app = project({
      'wait.skill.js': waiting,
      'n.skill.js': js('return ctx.config.n ?? null;'),
    });
    const [one, two] = [await app.open({ config: { n: 1 } }), await app.open()];
    await one.invoke('skill-register', { ref: 'n', name: 'alias' });
    expect(await one.invoke('alias')).toBe(1);
    const running = expect(one.invoke('wait')).rejects.toMatchObject({ code: 'CANCELLED' });
    await sleep(50);
    await one.close();
    await running;
    await expect(one.invoke('n')).rejects.toMatchObject({ code: 'CANCELLED' });
    await expect(two.invoke('alias')).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect(await two.invoke('n')).toBeNull();
  });
});

test('calls start in the order in which they were made, also after the runtime has been idle', async () => {
  const app = project({
    'note.skill.js': js('ctx.globals.order.push(args.n); return ctx.globals.order;'),
    'reset.skill.js': js('ctx.globals.order = [];'),
  });
  const runtime = await app.open();
  await runtime.invoke('reset');
  await runtime.invoke('note', { n: 0 });
  // The files are looked at again after a second.
  await sleep(1100);
  const [order] = await Promise.all([1, 2, 3].map((n) => runtime.invoke('note', { n })));
  expect(order).toEqual([0, 1, 2, 3]);
});
