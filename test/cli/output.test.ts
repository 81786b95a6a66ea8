import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { cli, js, main, project, until } from '../support/project.js';
import { freePort } from '../support/stores.js';

const forever = (write) =>
  js(`for (;;) { ${write}; await new Promise((done) => setTimeout(done, 1)); }`);

describe.runIf(fs.existsSync('/dev/full'))('on a full disk', () => {
  test('a command without its log keeps its result and its exit code', async () => {
    const noisy = 'ctx.log.warn("a"); console.log("b"); process.stderr.write("c"); return "done";';
    const app = project({ 'skills/noisy.skill.js': js(noisy) });
    const { out } = await app.shell('aa noisy 2>/dev/full; echo $?; aa none 2>/dev/full; echo $?');
    expect(out).toBe('done\n0\n2\n');
  });

  test.for(['now', '--version', 'last', 'loop'])('%s fails without its output', async (line) => {
    const app = project({
      'skills/last.skill.js': js('process.stdout.write("a");'),
      'skills/loop.skill.js': forever('process.stdout.write("a")'),
    });
    const { code, err } = await app.shell(`aa ${line} >/dev/full`);
    expect(code).toBe(1);
    expect(err).toMatch(/^FAILED: Standard output could not be written: ENOSPC[^\n]*\n$/);
  });
});

describe('when the reader has gone', () => {
  test.for([
    ['its own writes', forever('process.stdout.write("a\\n")'), ''],
    ['its log, on the same pipe', forever('console.log("a")'), '2>&1'],
    ['a loop that never awaits', js('for (;;) process.stdout.write("a\\n");'), ''],
  ])('a command stops silently: %s', async ([, skill, redirection]) => {
    const app = project({ 'skills/talk.skill.js': skill });
    const line = `aa talk ${redirection} | head -1; echo \${PIPESTATUS[0]}`;
    expect(await app.shell(line)).toMatchObject({ out: 'a\n141\n', err: '' });
  });

  test('a command stops when the program that started it closes both streams', async () => {
    const run = project({ 'skills/talk.skill.js': forever('console.log("a")') }).start('talk');
    await until(() => run.err);
    run.child.stdout.destroy();
    run.child.stderr.destroy();
    expect((await run.done).code).toBe(141);
  });

  test('a command whose work was done ends with 0', async () => {
    const app = project({ 'skills/big.skill.js': js('return "a\\n".repeat(1e6);') });
    const line = `aa big | head -1; echo \${PIPESTATUS[0]}`;
    expect(await app.shell(line)).toMatchObject({ out: 'a\n0\n', err: '' });
  });

  test('a command that has lost only its log gives its result', async () => {
    const body = 'for (let i = 0; i < 20000; i++) console.log("a".repeat(50)); return "done";';
    const app = project({ 'skills/talk.skill.js': js(body) });
    const { out } = await app.shell('aa talk 2>&1 >result | head -c 1; cat result');
    expect(out).toBe('adone\n');
  });

  test("a broken pipe of the skill's own is a failure like any other", async () => {
    const body = 'throw Object.assign(new Error("write EPIPE"), { code: "EPIPE" });';
    const app = project({ 'skills/a.skill.js': js(`setTimeout(() => { ${body} });`) });
    expect((await app.exits(1, 'a')).err).toContain('write EPIPE');
  });
});

test('a slow reader gets all that a skill wrote, and then its result', async () => {
  const body = 'process.stdout.write("a".repeat(1e6)); return "z";';
  const app = project({ 'skills/big.skill.js': js(body) });
  const { out } = await app.shell('aa big | (sleep 2; cat)');
  expect(out === `${'a'.repeat(1e6)}z\n`).toBe(true);
});

describe('a server goes on', () => {
  async function serveWithLog(log) {
    const port = await freePort();
    const talk = 'ctx.log.warn("a".repeat(1e5)); console.log("b"); process.stdout.write("c");';
    const app = project({
      'main.skill.md': main({ web: { port, routes: [{ path: '/', ref: 'talk' }] } }),
      'skills/talk.skill.js': js(`${talk} return "ok";`),
    });
    const options = { cwd: app.dir, env: app.env, stdio: ['ignore', log, log] };
    const child = spawn(process.execPath, [cli, 'serve'], options);
    onTestFinished(() => void child.kill('SIGKILL'));
    const get = () => fetch(`http://127.0.0.1:${port}/`).then((reply) => reply.text(), String);
    await until(async () => (await get()) === 'ok');
    async function expectAnswers() {
      for (let count = 0; count < 30; count++) expect(await get()).toBe('ok');
    }
    return { child, expectAnswers };
  }

  test.runIf(fs.existsSync('/dev/full'))('with its log on a full disk', async () => {
    const full = fs.openSync('/dev/full', 'w');
    onTestFinished(() => fs.closeSync(full));
    await (await serveWithLog(full)).expectAnswers();
  });

  test('when its reader has gone', async () => {
    const { child, expectAnswers } = await serveWithLog('pipe');
    child.stdout.destroy();
    child.stderr.destroy();
    await expectAnswers();
  });

  test('while its reader does not read, and says later that entries are missing', async () => {
    const { child, expectAnswers } = await serveWithLog('pipe');
    await expectAnswers();
    let log = '';
    child.stderr.on('data', (text) => {
      log += text;
    });
    await until(() => /lacks \d+ of its entries/.test(log));
  });

  test('and can be stopped while its reader does not read', async () => {
    const { child, expectAnswers } = await serveWithLog('pipe');
    await expectAnswers();
    child.kill('SIGTERM');
    await until(() => child.exitCode === 0);
  });
});

test('endless standard input is refused', async () => {
  const { code, err } = await project().shell('yes | aa state-set --key k --value -');
  expect(code).toBe(4);
  expect(err).toContain('Standard input is past the limit of 256 MiB');
});

test.for([false, true])("a skill's console is masked, with isolate: %s", async (isolate) => {
  const body = 'console.group("a"); console.log({ key: ctx.env.SHOP_KEY }); console.table([1]);';
  const app = project({
    '.env': 'SHOP_KEY=moonflower',
    'skills/a.skill.js': js(body, { isolate }),
  });
  const { out, err } = await app.exits(0, 'a');
  expect(out).toBe('');
  expect(err).toMatch(/^a\n {2}\{ key: '\W+' \}\n {2}┌/);
});

test('a program that writes too much input gets the error, and no broken pipe', async () => {
  const script = `const child = require('node:child_process').execFile(
    process.execPath, [${JSON.stringify(cli)}, 'state-set', 'k', '-'], (error) => console.log(error.code));
    child.stdin.end(Buffer.alloc(260 * 2 ** 20, 'a'));`;
  const run = await project().run(['-e', script], { program: process.execPath });
  expect(run).toMatchObject({ code: 0, out: '4\n' });
});
