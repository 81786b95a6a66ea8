import { describe, expect, test } from 'vitest';
import { startOnTerminal } from '../../support/programs.js';
import { acting, isAlive, js, main, project, until } from '../../support/project.js';

const stubborn = '(trap "" TERM; sleep 100) & echo $! > pid.tmp; mv pid.tmp pid; echo started';

describe('shell', () => {
  test('gives both streams and the exit code, with no input, in its folder', async () => {
    const app = project({ 'sub/.keep': '' });
    expect(
      await app.invoke('shell', {
        command: 'cat; pwd; printf "\\351" >&2; kill -9 $$',
        cwd: 'sub',
      }),
    ).toEqual({
      stdout: `${app.path('sub')}\n`,
      stderr: 'é',
      exitCode: 137,
    });
  });

  test('keeps the start and the end of a flood', async () => {
    const { stdout } = await project().invoke('shell', {
      command: 'echo first; yes é | head -c 50000000; echo last',
    });
    expect([
      Buffer.byteLength(stdout) < 1.1 * 2 ** 20,
      /^first\né\n.*bytes cut.*é\n.{0,2}last\n$/s.test(stdout),
    ]).toEqual([true, true]);
  });

  test('ends what it leaves in the background', async () => {
    const app = project();
    expect((await app.invoke('shell', { command: stubborn })).stdout).toBe('started\n');
    await until(() => !isAlive(app.read('pid')));
  });

  test('a timeout ends the whole group, and reports what was written', async () => {
    const app = project();
    const { out } = await app.exits(4, ['shell', `${stubborn}; wait`, '--timeout', '500ms']);
    expect(JSON.parse(out).stdout).toBe('started\n');
    await until(() => !isAlive(app.read('pid')));
  });

  test.each(['SIGINT', 'SIGTERM', 'SIGHUP'])('so does %s', async (signal) => {
    const app = project();
    const run = app.start(['shell', `${stubborn}; wait`]);
    await until(() => app.has('pid'));
    run.child.kill(signal);
    expect((await run.done).code).toBe(130);
    await until(() => !isAlive(app.read('pid')));
  });

  test("a model's has none of the providers' keys, under any name", async () => {
    const env = {
      ANTHROPIC_API_KEY: 'secret-one',
      COPY: 'secret-one',
      MINE: 'dummy-key-for-tests',
      AWS_SECRET_ACCESS_KEY: 'secret-two',
      OTHER: 'visible',
    };
    const { app, told } = await acting([['shell', { command: 'env' }]], { tools: 'shell', env });
    await app.invoke('act');
    expect([/secret-|dummy-key/.test(told()[0]), told()[0].includes('OTHER=visible')]).toEqual([
      false,
      true,
    ]);
    expect((await app.invoke('shell', { command: 'env' })).stdout).toContain('secret-one');
  });
});

describe('code', () => {
  const run = (app, code) => app.invoke('code', { code });

  test('calls skills in parallel, and can catch their failures', async () => {
    const code = `const read = (path) => ctx.manager.invoke('file-read', { path }).catch((error) => error.code);
      return Promise.all(['a', 'gone', '.env'].map(read));`;
    expect(await run(project({ a: 'text', '.env': '' }), code)).toEqual([
      'text',
      'FAILED',
      'DENIED',
    ]);
  });

  test.each([
    ['await ctx.manager.invoke("shell", { command: "touch made" })', 'DENIED'],
    ['await ctx.manager.invoke("./a.skill.js")', 'DENIED'],
    ['await ctx.manager.invoke("inline://code,export default () => 1")', 'DENIED'],
    ['await ctx.manager.invoke("$super")', 'DENIED'],
    ['await ctx.manager.invoke("directive-env", { label: "HOME" })', 'DENIED'],
    ['throw Object.assign(new Error("made up"), { code: "CANCELLED" })', 'FAILED'],
    ['await import("node:fs")', 'FAILED'],
    ['await new Promise(() => {})', 'FAILED'],
    ['return (', 'FAILED'],
    ['throw null', 'FAILED'],
    ['for (;;) await null;', 'LIMIT'],
    ['for (;;) ctx.manager.invoke("now");', 'LIMIT'],
    ['const all = []; for (;;) all.push({ text: "x".repeat(1e4) + all.length });', 'LIMIT'],
  ])('%s fails with %s', async (code, expected) => {
    const app = project({
      'main.skill.md': main({ sandbox: { time: '2s' } }),
      'a.skill.js': js(''),
    });
    expect([(await app.failure('code', { code })).code, app.has('made')]).toEqual([
      expected,
      false,
    ]);
    expect(await run(app, 'return 1')).toBe(1);
  });

  test('time spent waiting for a skill is not its own', async () => {
    const trust = { rules: [{ match: 'slow', policy: 'allow' }] };
    const app = project({
      'main.skill.md': main({ trust, sandbox: { time: '1s' } }),
      'slow.skill.js': js('await new Promise((done) => setTimeout(done, 1500)); return 7;'),
    });
    expect(await run(app, 'return ctx.manager.invoke("slow")')).toBe(7);
  });

  test("the caller's list and level follow it in", async () => {
    const write = (path) => [
      'code',
      { code: `return ctx.manager.invoke('file-write', { path: '${path}', content: '' })` },
    ];
    const tools = 'code file-write(path=out/**)';
    const own = await acting([write('out/a'), write('b')], { tools });
    await own.app.exits(0, 'act --yes');
    const theirs = await acting([write('out/a')], { tools, file: '.claude/skills/act/SKILL.md' });
    await theirs.app.exits(0, 'act');
    expect([own.verdicts(), theirs.verdicts()]).toEqual([['allowed', 'denied'], ['denied']]);
  });
});

describe('the gateway', () => {
  const asker = js(`await ctx.manager.invoke('gateway-send', { text: 'Hello \\x1b[2J' });
    const ask = (more) => ctx.manager.invoke('gateway-receive', { prompt: 'Which?', ...more });
    return Promise.all([ask(), ask({ choices: ['red', 'green'] })]);`);

  test('talks on standard error, and takes piped answers in turn', async () => {
    const run = await project({ 'a.skill.js': asker }).exits(0, 'a', {
      input: 'free text\r\nblue\n2\n',
    });
    expect([run.out, run.err.startsWith('Hello \ufffd[2J\nWhich?')]).toEqual([
      '["free text","green"]\n',
      true,
    ]);
  });

  test('says when nobody answers, or not in time', async () => {
    expect((await project().exits(1, 'gateway-receive Which?')).err).toMatch(/Nobody is there/);
    await project().exits(4, 'gateway-receive Which? --timeout 100ms', { keepInput: true });
    expect((await project().failure('gateway-receive', { prompt: 'Which?' })).message).toMatch(
      /Nobody is there/,
    );
  });

  test('asks at a terminal', async (context) => {
    const run = startOnTerminal(context, project({ 'a.skill.js': asker }), 'a', { NO_COLOR: '1' });
    await until(() => run.out.includes('> '));
    run.child.stdin.write('typed\n');
    await until(() => run.out.includes('2 green'));
    run.child.stdin.write('r\n');
    expect((await run.done).out).toMatch(/"typed",\s+"red"/);
  });
});

test('now is the time in UTC', async () => {
  const before = Date.now();
  expect(Date.parse(await project().invoke('now'))).toBeGreaterThanOrEqual(before);
});
