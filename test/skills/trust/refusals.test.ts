import { join } from 'node:path';
import { expect, test } from 'vitest';
import { acting, js, repository } from '../../support/project.js';
import { backEnds, projectOn } from '../../support/stores.js';

const shell = ['shell', { command: 'true' }];
const fail = { trust: { 'on-refusal': 'fail' } };
const outer = { 'outer.skill.js': js('return (await ctx.manager.invoke("act")) + "!";') };
const catching = 'await ctx.manager.invoke("shell", { command: "true" }).catch(() => {})';
const rule = '{ match: "shell(command=true)", policy: allow }';

test.each([
  ['nobody to ask', shell, {}, rule],
  ['a rule', shell, { project: { trust: { rules: [{ match: 'shell', policy: 'deny' }] } } }, rule],
  ['a pattern', shell, { tools: 'shell(command=ls)' }, 'allowed-tools: "shell(command=true)"'],
  ['a tool that is not offered', shell, { tools: 'now' }, 'allowed-tools of act: shell'],
  ['code that catches it', ['code', { code: catching }], {}, rule],
  ['code that does not', ['code', { code: catching.split('.catch')[0] }], {}, rule],
])('a refusal for %s is told once, with its remedy', async (_name, call, options, remedy) => {
  const { app } = await acting([call, call], { ...options, files: outer });
  const { out, err } = await app.exits(0, 'outer');
  expect(out).toBe('Done!\n');
  expect(err).toContain('2 calls were refused');
  expect(err.split(remedy)).toHaveLength(2);
  expect(await app.json('run-show')).toMatchObject({ status: 'ok', refused: 2 });
});

test.each([
  ['the main skill', { project: fail, metadata: { trust: { 'on-refusal': 'warn' } } }, ''],
  ['the main skill, against false', { project: fail, metadata: { trust: false } }, ''],
  ['a skill', { project: { trust: { 'on-refusal': 'warn' } }, metadata: fail }, ''],
  ['--config', {}, '--config trust.on-refusal=fail'],
])('on-refusal: fail in %s fails the run, and keeps the answer', async (_name, options, flags) => {
  const { app } = await acting([shell], { ...options, files: outer });
  const { out, err } = await app.exits(3, `outer ${flags}`);
  expect([out, err.split(rule).length]).toEqual(['Done!\n', 2]);
  expect(await app.json('run-list')).toMatchObject([{ status: 'failed', refused: 1 }]);
});

test('a tool that does not exist fails nothing', async () => {
  const { app } = await acting([['made-up', {}]], { project: fail });
  expect((await app.exits(0, 'act')).err).toContain('made-up is not one of your tools');
});

test('skill-test and a job fail too', async () => {
  const metadata = { ...fail, examples: [{ args: {}, result: 'Done' }] };
  const { app } = await acting([shell], { metadata });
  await app.exits(3, 'skill-test --ref act');
  await app.exits(0, 'job-add --ref act');
  app.start('serve');
  await expect
    .poll(() => app.text('job-list'), { timeout: 15_000 })
    .toMatch(/"status":"failed".*1 call was refused/);
});

test.for(backEnds)('%s keeps the count, through a backup too', async (backEnd, context) => {
  const app = await projectOn(backEnd, context);
  const counts = async (from) => {
    await app.invoke('store-restore', { from, force: true });
    return (await app.invoke('run-list')).map(({ refused }) => refused);
  };
  const samples = join(repository, 'test/fixtures/formats');
  expect(await counts(join(samples, 'data-4.db'))).toEqual([0]);
  expect(await counts(join(samples, 'data-5.db'))).toEqual([1]);
  await app.invoke('store-backup', { to: 'copy.db' });
  expect(await counts('copy.db')).toEqual([1]);
});
