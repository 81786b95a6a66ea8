import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { cli, echoMain, isAlive, js, main, project, until } from '../../support/project.js';

const isLinux = process.platform === 'linux';

/** Notes its own pid and that of a child which ignores every polite signal. */
const stubborn = `(trap '' TERM HUP INT; sleep 30) & printf '%s\\n' $$ $! > pids.tmp; mv pids.tmp pids; wait`;
const launcher = { command: 'sh', args: ['stubborn.sh'] };
const callShell = `ctx.manager.invoke('shell', { command: 'sh stubborn.sh; true' })`;

const allEnd = (app) => until(() => !app.lines('pids').some(isAlive), 5000);

/** Starts the command as the leader of a process group, and waits for the pids of its children. */
async function startLeader(app, ...args) {
  app.write('stubborn.sh', stubborn);
  const options = { cwd: app.dir, env: app.env, detached: true, stdio: 'ignore' };
  const child = spawn(process.execPath, [cli, ...args], options);
  onTestFinished(() => void child.kill('SIGKILL'));
  await until(() => app.has('pids'));
  return child;
}

function watchdogOf(pid) {
  const children = fs.readdirSync('/proc').filter((name) => {
    try {
      return fs.readFileSync(`/proc/${name}/stat`, 'utf8').includes(`(sh) S ${pid} `);
    } catch {
      return false;
    }
  });
  return children.find((name) => fs.readFileSync(`/proc/${name}/cmdline`).includes('watchdog'));
}

describe('kill -9 of the whole process group ends', () => {
  test.each([
    ['a command', 'a', { 'a.skill.js': js(`await ${callShell};`) }],
    [
      'a script',
      'a',
      { 'main.skill.md': echoMain(), 'a.skill.md': ':script[shell]{src=stubborn.sh}' },
    ],
    [
      "a workflow's command",
      './a.dip',
      {
        'a.dip':
          'workflow W\n  start: A\n  exit: A\n  tool A\n    command:\n      sh stubborn.sh\n',
      },
    ],
    ['an MCP server', 's-tool', { 'main.skill.md': main({ mcp: { s: launcher } }) }],
    [
      'a coding agent',
      'a',
      { 'main.skill.md': main({ model: { provider: 'acp', ...launcher } }), 'a.skill.md': 'Hi.' },
    ],
  ])('%s, with its children', async (_, ref, files) => {
    const app = project(files);
    const { pid } = await startLeader(app, ref);
    expect(app.lines('pids').map(isAlive)).toEqual([true, true]);
    process.kill(-pid, 'SIGKILL');
    await allEnd(app);
  });
});

test.each([
  ['process.exit', 'process.exit(0)'],
  ['an uncaught error', 'setTimeout(() => { throw new Error("crash"); })'],
  ['a result that does not wait for it', 'return 1'],
])('a command does not outlive %s', async (_, ending) => {
  const body = `const running = ${callShell}; running.catch(() => {});
    while (!fs.existsSync('pids')) await new Promise((done) => setTimeout(done, 10));
    ${ending}; await running;`;
  const app = project({ 'a.skill.js': js(body), 'stubborn.sh': stubborn });
  await app.run('a');
  expect(app.lines('pids')).toHaveLength(2);
  await allEnd(app);
});

test('of many commands, those that are still running are ended', async () => {
  const body = `const shell = (command) => ctx.manager.invoke('shell', { command });
    const slow = () => shell('echo $$ >> pids; sleep 30');
    const calls = [shell('true'), slow(), shell('true'), slow(), shell('true')];
    await Promise.all([calls[0], calls[2], calls[4]]);
    while (fs.readFileSync('pids', 'utf8').split('\\n').length < 3) await shell('true');
    process.kill(process.pid, 'SIGKILL');`;
  const app = project({ 'a.skill.js': js(body), pids: '' });
  await app.run('a');
  expect(app.lines('pids')).toHaveLength(2);
  await allEnd(app);
});

test('a resumed run does not overlap the command of the killed one', async () => {
  const command = `if [ -e pids ]; then echo again >> log; sleep 0.2; exit; fi
    echo $$ > pids; while :; do echo first >> log; sleep 0.02; done`;
  const body = `await ctx.manager.invoke('shell', ${JSON.stringify({ command })});`;
  const app = project({ 'main.skill.md': main(), 'a.skill.js': js(body, { durable: true }) });
  (await startLeader(app, 'a')).kill('SIGKILL');
  const [{ id }] = await app.json('run-list');
  await app.exits(0, `run-resume ${id}`);
  expect(app.lines('log').at(-1)).toBe('again');
});

test('a container is removed after kill -9, and not after a command that has finished', async () => {
  const app = project({
    'main.skill.md': main({ sandbox: { provider: 'docker', image: 'debian:12' } }),
  });
  const run = 'while [ "$1" != debian:12 ]; do shift; done; shift; exec sh "$@"';
  app.write(
    'bin/docker',
    `#!/bin/sh\necho "$*" >> ${app.path('log')}\n[ $1 = rm ] && exit\n${run}`,
  );
  fs.chmodSync(app.path('bin/docker'), 0o755);
  app.env.PATH = `${app.path('bin')}:${app.env.PATH}`;
  await app.exits(0, 'shell true');
  (await startLeader(app, 'shell', 'sh stubborn.sh')).kill('SIGKILL');
  await until(() => app.lines('log').length >= 3);
  const [, started, ...rest] = app.lines('log');
  expect(rest).toEqual([`rm --force ${/--name (\S+)/.exec(started)[1]}`]);
});

test('a folder that is missing is not taken for a missing program', async () => {
  const app = project({ 'main.skill.md': main({ mcp: { s: { ...launcher, cwd: 'gone' } } }) });
  expect((await app.failure('s-tool')).message).toContain(`no folder ${app.path('gone')}`);
});

describe.runIf(isLinux)('on Linux', () => {
  test('a child that has moved to another group is ended too', async () => {
    const app = project();
    const command = 'set -m; sleep 30 >/dev/null 2>&1 & echo $! > pids';
    await app.invoke('shell', { command });
    await allEnd(app);
    fs.rmSync(app.path('pids'));
    (await startLeader(app, 'shell', 'timeout 30 sh stubborn.sh; true')).kill('SIGKILL');
    await allEnd(app);
  });

  test('a program with a session of its own is left running', async () => {
    const app = project();
    const daemon = `setsid sh -c 'echo $$ > pid; exec sleep 30' >/dev/null 2>&1 &`;
    const dying = 'until [ -s pid ]; do sleep 0.01; done; sleep 0.1; kill -9 $PPID; sleep 30';
    await app.run(['shell', `echo $$ > pids; ${daemon} ${dying}`]);
    await allEnd(app);
    const pid = Number(app.read('pid'));
    expect(isAlive(pid)).toBe(true);
    process.kill(pid);
  });

  test('a child is ended even if the runtime dies before it has learnt the pid', async () => {
    const body = `const { prototype } = (await import('node:child_process')).ChildProcess;
      await ctx.manager.invoke('shell', { command: 'true' });
      const { spawn } = prototype;
      prototype.spawn = function (options) {
        spawn.call(this, options);
        fs.writeFileSync('pids', String(this.pid));
        process.kill(process.pid, 'SIGKILL');
      };
      await ctx.manager.invoke('shell', { command: 'sleep 30; true' });`;
    const app = project({ 'a.skill.js': js(body) });
    await app.run('a');
    expect(app.lines('pids')).toHaveLength(1);
    await allEnd(app);
  });

  test('a watchdog that is killed is replaced, and the last one ends with the runtime', async () => {
    const body = `setInterval(() => fs.existsSync('die') && process.kill(process.pid, 9), 10);
      await ${callShell};`;
    const app = project({ 'a.skill.js': js(body) });
    const child = await startLeader(app, 'a');
    await until(() => watchdogOf(child.pid));
    const first = watchdogOf(child.pid);
    process.kill(Number(first), 'SIGKILL');
    await until(() => (watchdogOf(child.pid) ?? first) !== first);
    const second = watchdogOf(child.pid);
    app.write('die', '');
    await allEnd(app);
    await until(() => !isAlive(second));
  });
});
