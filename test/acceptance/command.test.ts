import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import manifest from '../../package.json';
import { startOnTerminal } from '../support/programs.js';
import {
  cli,
  js,
  main,
  md,
  middleware,
  model,
  project,
  repository,
  schema,
  until,
} from '../support/project.js';

const running = (body, metadata) => project({ 'a.skill.js': js(body, metadata) });

describe('output', () => {
  test.each([
    ['"text"', 'text\n', '"text"\n'],
    ['"line\\n"', 'line\n', '"line\\n"\n'],
    ['undefined', '', 'null\n'],
    ['{ n: 1n }', '{"n":"1"}\n', '{"n":"1"}\n'],
  ])('%s', async (value, plain, json) => {
    const app = running(`return ${value};`);
    expect([(await app.run('a')).out, (await app.run('a --json')).out]).toEqual([plain, json]);
  });

  test('standard output carries the result alone, and logs have levels, scopes and masks', async () => {
    const app = running(
      'console.log("noise"); ctx.log.warn("w", ctx.env.MY_TOKEN); ctx.log.info("i"); return 1;',
    );
    app.env.MY_TOKEN = 'very-secret';
    expect(await app.run('a')).toMatchObject({ out: '1\n', err: 'noise\nwarn [a] w ***\n' });
    expect((await app.run('a -q')).err).toBe('noise\n');
    expect((await app.run('-v a')).err).toContain('info [a] i');
    expect((await app.run('a -v --log scope=b')).err).not.toContain('info');
    expect((await app.run('a -vvvv --password hunter22')).err).toMatch(
      /arguments {"password":"\*\*\*"}.*step execute.*result 1/s,
    );
    expect(JSON.parse((await app.run('a --log reporter=json')).err.split('\n')[1])).toMatchObject({
      level: 'warn',
      scope: 'a',
      message: 'w ***',
    });
  });

  test('a closed pipe is no error', async () => {
    const app = running('return "x".repeat(5e6);');
    const run = await app.run(
      ['-c', `set -o pipefail; '${process.execPath}' '${cli}' a | head -c 1`],
      {
        program: 'bash',
      },
    );
    expect(run).toMatchObject({ code: 0, out: 'x', err: '' });
  });

  test('standard input arrives whole, however it was saved', async () => {
    const app = running('return [args.text.length, args.text.slice(0, 2)];');
    expect(
      await app.json('a --text -', { input: Buffer.from(`\ufeff${'é'.repeat(3e6)}`, 'utf16le') }),
    ).toEqual([3e6, 'éé']);
  });

  test('what a skill leaves running neither hangs the command nor is cut off at once', async () => {
    const app = running(
      'setInterval(() => {}, 10); setTimeout(() => fs.writeFileSync("late", ""), 50); return 1;',
    );
    await app.exits(0, 'a');
    expect(app.has('late')).toBe(true);
  });
});

describe('errors', () => {
  test("a throw shows the user's frame, and the stack only with -v", async () => {
    const app = running('throw new Error("no");');
    expect((await app.exits(1, 'a')).err).toMatch(/^FAILED: no\n {2}at a\.skill\.js:3:\d+\n$/);
    expect((await app.exits(1, 'a -v')).err).toContain('kernel.cjs');
    expect(JSON.parse((await app.exits(1, 'a --json')).err).error).toMatchObject({
      code: 'FAILED',
      message: 'no',
    });
  });

  test('--json counts also after a ref that leads nowhere', async () => {
    expect(JSON.parse((await project().exits(2, 'nope --json')).err).error.code).toBe('NOT_FOUND');
  });

  test('a report is printed although the skill fails, with its exit code', async () => {
    const run = await running(
      'throw new SkillError("FAILED", "2 bad", { result: { bad: 2 }, exitCode: 7 });',
    ).exits(7, 'a');
    expect(run).toMatchObject({ out: '{"bad":2}\n', err: 'FAILED: 2 bad\n' });
  });

  test.each([
    ['throw "text";', /FAILED: text/],
    ['throw { status: 5 };', /status: 5/],
    ['await new Promise(() => {});', /nothing will settle/],
    [
      'setTimeout(() => { throw new Error("later"); }); await new Promise((done) => setTimeout(done, 500));',
      /later/,
    ],
    ['const a = {}; a.a = a; return a;', /cannot be written as JSON/],
    ['return ctx.manager.next();', /not running as middleware/],
  ])('%s', async (body, message) => {
    const { code, err } = await running(body).run('a');
    expect([code > 0, err]).toEqual([true, expect.stringMatching(message)]);
  });

  test('faults of the line and of the schema come in one list, by flag', async () => {
    const { err } = await running('', {
      params: schema({ maxItems: 'integer', size: 'number', 'unit?': 'string' }),
    }).exits(2, 'a --max-items x --unti m');
    expect(err).toMatch(
      /--unti is not known; did you mean --unit\?.*--size is required.*--max-items must be an integer \(got "x"\)/s,
    );
  });

  test.each([
    '--config',
    '--config a',
    '--log level=loud',
    '--arg-json a={',
    '-C gone help',
    '--json=1',
  ])('%s is a usage error', async (line) => {
    expect((await project().exits(2, line)).err).toMatch(/^INVALID_ARGS/);
  });

  test('Ctrl-C tells the skill, and exits 130 even if it takes no notice', async () => {
    const app = running(
      'ctx.signal.onabort = () => fs.writeFileSync("told", ""); fs.writeFileSync("up", ""); await new Promise((done) => setTimeout(done, 1e6));',
    );
    const run = app.start('a');
    await until(() => app.has('up'));
    run.child.kill('SIGINT');
    expect([(await run.done).code, app.has('told')]).toEqual([130, true]);
  });
});

describe('with no ref', () => {
  test('there is an overview, unless the main skill has something to run', async () => {
    expect(await project().text('')).toMatch(/agent-apps init/);
    const app = project({ 'main.skill.md': main(), 'skills/a.skill.md': 'Does a thing.' });
    expect(await app.text('')).toMatch(/a {2}Does a thing\./);
    app.write(
      'main.skill.md',
      md({ metadata: { role: 'main', model: { provider: 'echo' } } }, 'Hi :arg[who]'),
    );
    expect(await app.text('--who you')).toBe('Hi you');
    expect(await app.text('--version')).toBe(manifest.version);
  });
});

test("the command hands over to AGENT_APPS_ROOT, else to the project's own copy", async () => {
  const copy = (folder) => ({
    [`${folder}/package.json`]: '{ "bin": { "agent-apps": "cli.mjs" } }',
    [`${folder}/cli.mjs`]: `console.log("${folder}", ...process.argv.slice(2))`,
  });
  const app = project({
    'main.skill.md': main(),
    'sub/.keep': '',
    ...copy('node_modules/agent-apps'),
    ...copy('other'),
  });
  expect(await app.text('a b', { cwd: 'sub' })).toBe('node_modules/agent-apps a b');
  expect(await app.text('a', { env: { AGENT_APPS_ROOT: 'other' } })).toBe('other a');
  fs.rmSync(app.path('node_modules/agent-apps'), { recursive: true });
  fs.symlinkSync(repository, app.path('node_modules/agent-apps'));
  expect(await app.text('--version')).toBe(manifest.version);
});

describe('on a terminal', () => {
  test('a listing is a table, in colour unless NO_COLOR is set', async (context) => {
    const app = project({ 'a.skill.md': md({ description: 'Clears \x1b[2J the screen' }) });
    expect((await startOnTerminal(context, app, 'skill-list').done).out).toContain('\x1b[1mNAME');
    const { out } = await startOnTerminal(context, app, 'skill-list', { NO_COLOR: '1' }).done;
    expect([/^a +Clears/m.test(out), out.includes('\x1b')]).toEqual([true, false]);
  });

  test("a model's text streams, and is shown once", async (context) => {
    let release;
    const rest = new Promise((resolve) => {
      release = () => resolve({ content: 'second' });
    });
    const llm = await model([{ deltas: [{ content: 'first ' }, rest] }]);
    const run = startOnTerminal(
      context,
      project({ 'main.skill.md': main({ model: llm.config }), 'a.skill.md': 'Hi' }),
      'a',
    );
    await until(() => run.out.includes('first'));
    release();
    expect((await run.done).out.match(/first second/g)).toHaveLength(1);
  });

  test('it does not stream past middleware that may change it', async (context) => {
    const llm = await model(['private']);
    const app = project({
      'main.skill.md': main({ model: llm.config, m: null }),
      'm.skill.js': middleware('await ctx.manager.next(); return "redacted";'),
      'a.skill.md': 'Hi',
    });
    const { out } = await startOnTerminal(context, app, 'a').done;
    expect([out.includes('redacted'), out.includes('private')]).toEqual([true, false]);
  });
});

test('Ctrl-C while it waits for standard input runs nothing', async () => {
  const app = project({
    'a.skill.js': `const name = 'a'; ${js('fs.writeFileSync("ran", "");').replace('= {}', '= { name }')} fs.writeFileSync('up', '');`,
  });
  const run = app.start('a --text -', { keepInput: true });
  await until(() => app.has('up'));
  run.child.kill('SIGINT');
  expect([(await run.done).code, app.has('ran')]).toEqual([130, false]);
});

test.each([
  ['--verbose a', 2, /--verbose is not a flag/],
  ['--dryrun a', 2, /Did you mean --dry-run/],
  ['a --log level=x --json', 2, /^{"error"/],
  ['a --arg-json n=9007199254740993', 2, /too large/],
  ['a --list [9007199254740993]', 2, /hold exactly/],
  ['a --exit 256', 1, /FAILED/],
  ['-- a', 0, /^$/],
])('%s exits %i', async (line, code, message) => {
  const params = schema({
    'exit?': 'number',
    'list?': { type: 'array', items: { type: 'integer' } },
  });
  const app = running(
    'if (args.exit) throw new SkillError("FAILED", "no", { exitCode: args.exit });',
    { params },
  );
  expect((await app.exits(code, line)).err).toMatch(message);
});

test('a main skill that only holds settings gives the overview, and one with params its own usage', async () => {
  expect(await project({ 'main.skill.js': 'export const frontmatter = {};' }).text('')).toMatch(
    /Usage/,
  );
  expect(await project({ 'main.skill.md': '<!-- settings only -->' }).text('')).toMatch(/Usage/);
  expect(
    await project({
      'main.skill.md': md({ metadata: { params: schema({ who: 'string' }) } }, 'Hi'),
    }).text('--help'),
  ).toMatch(/--who/);
});
