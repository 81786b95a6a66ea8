import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  isAlive,
  js,
  main,
  md,
  middleware,
  project,
  schema,
  until,
} from '../../support/project.js';

const importing = (body, metadata) => `import * as api from 'agent-apps';\n${js(body, metadata)}`;
const isolated = (body, metadata = {}) => importing(body, { isolate: true, ...metadata });

describe('an isolated skill gives what it gives without isolation', () => {
  test.for([
    ['its arguments', 'return [args, ctx.args, ctx.target];'],
    ['its settings', 'return [ctx.config.colour, ctx.config.cwd, ctx.config.root];'],
    ['its project', 'return [ctx.project.name, ctx.project.metadata.colour, ctx.env.FLAVOUR];'],
    ['itself', 'return [ctx.skill.name, ctx.requester.kind, api.ctxSkill(ctx).folder];'],
    ['the search path', 'return [api.ctxPaths(ctx), await api.findSkill(ctx, "echo")];'],
    ['a listing', 'return (await api.listSkills(ctx)).length;'],
    ['its validator', 'return api.validatorOf(ctx, "params")({ n: "x" });'],
    ['markup', 'return api.html`<p>${await ctx.manager.invoke("bold")}${"<"}</p>`;'],
    ['a URL', 'return { link: new URL("https://example.com/a") };'],
    ['what a middleware has set', 'return [ctx.locals.mark, ctx.nonlocals.mark];'],
    ['a slot', 'api.defineSlot("s").set(ctx, [1]); return ctx.manager.invoke("echo");'],
    ['nonlocals that it sets', 'ctx.nonlocals.who = "a"; return ctx.manager.invoke("echo");'],
    ['a folder that it moves to', 'ctx.config.cwd = "/"; return ctx.manager.invoke("echo");'],
    [
      'globals that both sides change',
      '(ctx.globals.seen ??= []).push("a"); await ctx.manager.invoke("echo"); return ctx.globals.seen;',
    ],
    [
      'a list that it holds while another skill adds to it',
      'const all = (ctx.globals.seen = []); await ctx.manager.invoke("echo"); all.push(1); return ctx.globals.seen;',
    ],
    ['a setting beside one that lacks its variable', 'return ctx.config.shop.name;'],
    ['that setting', 'try { ctx.config.shop.key } catch (error) { return error.message; }'],
    ['work that it leaves running', 'setTimeout(() => console.log("late"), 100); return 1;'],
    [
      'a slot that it closes',
      'api.defineSlot("g", { scope: "global", close: (n) => console.log(n) }).set(ctx, 5);',
    ],
    ['a dispatched run', 'return ctx.manager.dispatch("echo", { n: 1 });'],
    ['its log', 'ctx.log.warn("%d files", 2); console.log({ a: 1 }); process.stdout.write("b");'],
    ['an error', 'null.x;'],
    [
      'its own error',
      'throw new SkillError("STALE", "Old", { hint: "Redo.", result: [1], exitCode: 9 });',
    ],
    [
      "another skill's error",
      'return ctx.manager.invoke("none").catch((e) => [e instanceof SkillError, e.code]);',
    ],
    [
      'a call that it cancels',
      'await ctx.manager.invoke("sleep", { duration: "1m" }, { signal: AbortSignal.timeout(20) });',
    ],
    ['a promise that nothing settles', 'await new Promise(() => {});'],
    ['a call that it may not make', 'await ctx.manager.invoke("file-read", { path: "a" });'],
  ])('%s', async ([, body]) => {
    const metadata = { params: schema({ n: 'number' }), mark: true };
    const header = { 'allowed-tools': 'echo bold sleep none' };
    const app = project({
      '.env': 'FLAVOUR=mint\n',
      'main.skill.md': main({ colour: 'red', shop: { name: 'a', key: '${env.NONE}' } }),
      'skills/a.skill.js': `import * as api from 'agent-apps';\n${js(body, metadata, header)}`,
      'skills/bold.skill.js': importing('return api.html`<b>b</b>`;'),
      'skills/mark.skill.js': middleware(
        'ctx.target.locals.mark = 1; ctx.nonlocals.mark = 2; return ctx.manager.next();',
      ),
      'skills/echo.skill.js': importing(`ctx.globals.seen?.push("echo");
        return [args, ctx.nonlocals.who, api.defineSlot("s").get(ctx), ctx.config.cwd];`),
    });
    const outcome = async (line) => {
      const { code, out, err } = await app.run(line);
      return { code, out, err };
    };
    const plain = await outcome('a 1');
    expect(plain.out + plain.err).not.toMatch(/^$|INVALID_/);
    expect(await outcome('a 1 --config isolate=true')).toEqual(plain);
  });
});

test('any data comes back as it went', async () => {
  const app = project({ 'skills/a.skill.js': isolated('return args.value;') });
  const options = { withBigInt: true, withDate: true, withMap: true, withTypedArray: true };
  const property = fc.asyncProperty(fc.anything({ ...options, withSet: true }), async (value) => {
    expect(await app.invoke('a', { value })).toEqual(value);
  });
  await fc.assert(property, { seed: 15, numRuns: 300 });
  const large = Buffer.alloc(5e6, 7);
  expect(large.equals(await app.invoke('a', { value: large }))).toBe(true);
});

describe('a skill that runs away', () => {
  test.for([
    ['never awaits', 'for (;;);'],
    ['awaits nothing of ours', 'for (;;) await null;'],
    ['is stuck in a pattern', '/^(a+)+$/.test("a".repeat(60) + "b");'],
    ['waits for a program', 'process.getBuiltinModule("child_process").execSync("sleep 60");'],
  ])('is ended by its timeout if it %s', async ([, body]) => {
    const marking = `fs.writeFileSync(ctx.config.root + "/pid", String(process.pid)); ${body}`;
    const app = project({ 'skills/a.skill.js': isolated(marking, { timeout: '3s' }) });
    expect((await app.failure('a')).code).toBe('TIMEOUT');
    await until(() => !isAlive(app.read('pid')));
  });

  test.for([
    ['objects', 'const all = []; for (;;) all.push({ at: all.length });'],
    ['one array', 'const all = []; for (;;) all.push(1.5);'],
    ['a map', 'const all = new Map(); for (;;) all.set(all.size, "a" + all.size);'],
    ['buffers', 'const all = []; while (all.length < 2000) all.push(Buffer.alloc(1e6, 1));'],
  ])('is ended by its memory cap if it fills %s', async ([, body]) => {
    const app = project({ 'skills/a.skill.js': isolated(body, { isolate: { memory: 32 } }) });
    expect((await app.exits(4, 'a')).err).toBe(
      'LIMIT: The skill went past the memory limit of 32 MiB\n  at skills/a.skill.js\nThe setting is isolate.memory.\n',
    );
  });

  test.for([
    ['process.exit(0);', /called process.exit\(0\)/],
    ['process.kill(process.pid, "SIGKILL");', /ended with SIGKILL/],
    ['await new Promise(() => setTimeout(() => { throw new Error("late"); }));', /^late$/],
  ])('fails its own call alone with %s', async ([body, message]) => {
    const app = project({ 'skills/a.skill.js': isolated(`if (args.bad) ${body} return "ok";`) });
    const [error, beside] = await Promise.all([app.failure('a', { bad: true }), app.invoke('a')]);
    expect(error.message).toMatch(message);
    expect([beside, await app.invoke('a')]).toEqual(['ok', 'ok']);
  });

  test('does not outlive kill -9 of the command', async () => {
    const body = 'fs.writeFileSync("pid", process.pid + "\\n"); for (;;);';
    const app = project({ 'skills/a.skill.js': isolated(body) });
    const run = app.start('a');
    await until(() => app.lines('pid').length);
    run.child.kill('SIGKILL');
    await until(() => !isAlive(app.lines('pid')[0]));
  });
});

test('a cancelled skill hears of it, and can clean up', async () => {
  const body = `const { root } = ctx.config;
    ctx.signal.addEventListener("abort", () => fs.writeFileSync(root + "/why", ctx.signal.reason.code));
    fs.writeFileSync(root + "/began", "");
    await new Promise((done) => setTimeout(done, 60000));`;
  const app = project({ 'skills/a.skill.js': isolated(body) });
  const controller = new AbortController();
  const failure = app.failure('a', {}, { signal: controller.signal });
  await until(() => app.has('began'));
  controller.abort();
  expect((await failure).code).toBe('CANCELLED');
  await until(() => app.has('why') && app.read('why') === 'CANCELLED');
});

test.for(['throw new Error("late")', 'process.exit(1)', 'for (;;);'])(
  "what a skill has left running does not fail another's call: %s",
  async (late) => {
    const app = project({
      'skills/a.skill.js': isolated(`setTimeout(() => { ${late} }, 200);`),
      'skills/b.skill.js': isolated(
        'await new Promise((done) => setTimeout(done, 500)); return 1;',
      ),
    });
    await app.invoke('a');
    expect(await app.invoke('b')).toBe(1);
  },
);

test('an error that an earlier call of the skill has left behind does not fail a later one', async () => {
  const body = `if (args.bad) setTimeout(() => { throw new Error("late"); }, 300);
    else await new Promise((done) => setTimeout(done, 600));
    return process.pid;`;
  const app = project({ 'skills/a.skill.js': isolated(body) });
  expect(await app.invoke('a', { bad: true })).toBe(await app.invoke('a'));
});

test('a durable run makes a call again whose result was the cause of its failure', async () => {
  const body = `const result = await ctx.manager.invoke("shell", { command: "cat flag" });
    if (result.exitCode) throw new Error("No flag", { cause: result });
    return "done";`;
  const app = project({
    'main.skill.md': main(),
    'skills/a.skill.js': isolated(body, { durable: true }),
  });
  await app.exits(1, 'a');
  app.write('flag', '');
  const [{ id }] = await app.json('run-list');
  expect(await app.text(`run-resume ${id}`)).toBe('done');
});

test("a nonlocal that it replaces is still its caller's own", async () => {
  const caller =
    'ctx.nonlocals.user = { id: 1 }; await ctx.manager.invoke("b"); return ctx.nonlocals.user;';
  const app = project({
    'skills/a.skill.js': js(caller),
    'skills/b.skill.js': isolated('ctx.nonlocals.user = { id: 2 };'),
  });
  expect(await app.invoke('a')).toEqual({ id: 1 });
});

test('a worker is used again, sees an edit, and ends with the runtime', async () => {
  const app = project({
    'skills/a.skill.js': `import { word } from './word.js';\n${isolated('return [process.pid, word];')}`,
    'skills/word.js': 'export const word = "old";',
  });
  const runtime = await app.open();
  const [pid] = await runtime.invoke('a');
  expect(pid).not.toBe(process.pid);
  app.write('skills/word.js', 'export const word = "new";');
  expect(await runtime.invoke('a')).toEqual([pid, 'new']);
  await runtime.close();
  await until(() => !isAlive(pid));
});

test('more callers than there are workers can each call an isolated skill', async () => {
  const app = project({
    'main.skill.md': main({ isolate: true }),
    'skills/outer.skill.js': js('return [process.pid, await ctx.manager.invoke("inner", args)];'),
    'skills/inner.skill.js': js('return args.n;'),
  });
  const numbers = [...Array(20).keys()];
  const results = await Promise.all(numbers.map((n) => app.invoke('outer', { n })));
  expect(results.map(([, n]) => n)).toEqual(numbers);
  expect(new Set(results.map(([pid]) => pid)).size).toBeLessThan(20);
}, 90_000);

test("a prompt's delegate is isolated, and its module is not run outside the worker", async () => {
  const app = project({
    'skills/a.skill.md': md({ metadata: { isolate: true, delegate: './a.js', timeout: '2s' } }),
    'skills/a.js': 'for (;;); export default () => 1;',
  });
  await app.exits(4, 'a');
});

test('a wrapper is isolated, and reaches the skill that it shadows', async () => {
  const body = 'return (await ctx.manager.invoke("$super")).toUpperCase();';
  const app = project({ 'skills/file-read.skill.js': isolated(body), 'a.txt': 'text' });
  expect(await app.text('file-read --path a.txt')).toBe('TEXT');
});

describe('what cannot be copied', () => {
  test('is named, in a result and in the context', async () => {
    const app = project({
      'skills/result.skill.js': isolated('return { list: [() => 1] };'),
      'skills/reader.skill.js': isolated('return ctx.nonlocals.db;'),
      'skills/caller.skill.js': js(
        'ctx.nonlocals.db = { query() {} }; await ctx.manager.invoke("reader");',
      ),
    });
    expect(await app.failure('result')).toMatchObject({
      code: 'INVALID_RESULT',
      message: expect.stringContaining('The result.list.0 is a function'),
    });
    expect((await app.failure('caller')).message).toContain('ctx.nonlocals.db.query is a function');
  });

  test('stays in the worker, if it is a global', async () => {
    const body = 'ctx.globals.counter ??= new (class { n = 0 })(); return ++ctx.globals.counter.n;';
    const app = project({ 'skills/a.skill.js': isolated(body) });
    expect([await app.invoke('a'), await app.invoke('a')]).toEqual([1, 2]);
  });
});

test('a skill that is named isolate keeps its name', async () => {
  const app = project({ '.claude/skills/isolate/SKILL.md': md({ name: 'isolate' }, 'Mine.') });
  expect(await app.text('isolate --config model.provider=echo')).toBe('Mine.');
});
