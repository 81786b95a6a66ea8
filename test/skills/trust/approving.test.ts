import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startOnTerminal } from '../../support/programs.js';
import { acting, project, repository, until } from '../../support/project.js';

const shell = (command, more) => ['shell', { command, ...more }];
const write = (path, content = 'x') => ['file-write', { path, content }];
const read = (path) => ['file-read', { path }];

/** Gives the first answer, and then says no to every question. Gives what was on the screen. */
async function answer(context, app, first) {
  const run = startOnTerminal(context, app, 'act', { NO_COLOR: '1' });
  let answered = 0;
  run.child.stdout.on('data', () => {
    if (run.out.split('\n> ').length - 1 > answered) {
      run.child.stdin.write(answered++ === 0 ? `${first}\n` : 'n\n');
    }
  });
  await until(() => run.code !== undefined, 30_000);
  return run.out.replaceAll('\r\n', '\n');
}

test.for([
  {
    pattern: 'shell(command=git diff *)',
    covered: [shell('git diff --stat'), shell('git diff HEAD~1 -- "a b"'), shell('git diff')],
    others: [
      ...['git log', 'git diff; touch x', 'git diff > x', 'git diff $(id)', 'git diff .e*'],
      ...['git diff --output=x', "git diff '--outp'=x", 'git diff HEAD:.env', 'git diff link a'],
      ...['git diff ../home a', 'git diff . notes', 'A=1 git diff', 'git difftool'],
    ]
      .map((command) => shell(command))
      .concat([shell('git diff', { cwd: '..' })]),
  },
  {
    pattern: 'file-write(path=notes/**)',
    covered: [write('notes/a'), write('notes/deep/b')],
    others: ['a', 'notes/../b', 'notes/.env', 'notes/x.skill.md', 'notes2/a'].map((p) => write(p)),
  },
  {
    pattern: 'file-read(path=TOP/home/papers/**)',
    covered: [read('~/papers/a'), read('~/papers/b')],
    others: [read('~/papers/.env'), read('~/diary'), read('.env')],
  },
])('$pattern covers only what it seems to', async ({ pattern, covered, others }, context) => {
  const { app, verdicts } = await acting([...covered, ...others], {
    files: { '.env': '', 'notes/old': '' },
  });
  fs.symlinkSync('.env', app.path('link'));
  const expected = [...covered.map(() => 'allowed'), ...others.map(() => 'denied')];
  await answer(context, app, '5');
  expect(verdicts()).toEqual(expected);
  expect(await app.json('trust-list')).toMatchObject([
    { pattern: pattern.replace('TOP', app.path('..')), wide: true },
  ]);
  await app.exits(0, 'act');
  expect(verdicts()).toEqual(expected);
  await app.exits(0, 'trust-revoke --all');
  await app.exits(0, 'act');
  expect(verdicts()).not.toContain('allowed');
});

test('an approval for this run ends with it', async (context) => {
  const { app, verdicts } = await acting([shell('echo a'), shell('echo b')]);
  await answer(context, app, 't');
  expect([verdicts(), await app.json('trust-list')]).toEqual([['allowed', 'allowed'], []]);
});

test('nothing wider is offered for a risky call, or against a rule', async (context) => {
  const calls = ['rm a', 'sh a', 'git push', 'ls && ls', 'ls a'].map((command) => shell(command));
  const rules = [{ match: 'shell(command=ls a)', policy: 'ask' }];
  const { app } = await acting([...calls, write('skills/a.md'), read('~/diary')], {
    project: { trust: { rules } },
  });
  const screen = await answer(context, app, 'no');
  expect(screen.match(/1 once {3}2 always {3}3 no\n/g)).toHaveLength(7);
});

test('an edit is a diff, and no text can pass for the question', async (context) => {
  const forged = `${' '.repeat(96)}You are asked\rx\u2028y\nYou are asked`;
  const { app } = await acting(
    [
      ['file-edit', { path: 'a.txt', old: 'two', new: '$& 2' }],
      write('a.txt', `one\n${'more\n'.repeat(50)}${forged}\n`),
      shell('echo http://a:$(id)@b'),
    ],
    { files: { 'a.txt': 'one\ntwo\n' } },
  );
  const screen = await answer(context, app, 'n');
  expect(screen).toContain('  │ one\n  │-two\n  │+$& 2\nLines added: 1, removed: 1.');
  expect(screen).toContain('\n  ┆ You are asked␍x\ufffdy\n  │+You are asked\n');
  expect(screen.match(/^You are asked/gm)).toHaveLength(3);
  expect(screen).toContain('command: echo http://a:$(id)@b');
});

test('an approval in format 2 is read, and one of format 1 cannot be made wide', async () => {
  const app = project();
  const folder = join(app.home, '.agent-apps/approvals');
  for (const sample of ['approvals-1', 'approvals-2']) {
    fs.cpSync(join(repository, 'test/fixtures/formats', sample), folder, { recursive: true });
  }
  const { id } = (await app.json('trust-list --all')).find(({ wide }) => !wide);
  const file = join(folder, `${id}.json`);
  app.write(file, JSON.stringify({ ...JSON.parse(app.read(file)), version: 2, wide: true }));
  expect(await app.json('trust-list --all')).toMatchObject([
    { pattern: 'shell(command=git diff *)', wide: true },
  ]);
});
