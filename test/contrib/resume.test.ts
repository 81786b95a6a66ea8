import fs from 'node:fs';
import { expect, test } from 'vitest';
import { js, project } from '../support/project.js';
import { diagnose } from '../support/workflows.js';

const resume = async (app) => `run-resume ${(await app.json('run-list'))[0].id}`;
const command = 'echo ran >> log; test -e ready';

test.each([
  ['f.dip', `workflow F\n  start: A\n  exit: A\n  tool A\n    command:\n      ${command}\n`],
  [
    'f.ls',
    `script "s" { language: "sh" code: "${command}" }\npipeline "main" { step "a" { use: script("s") } }`,
  ],
])('%s: the command that ended a run is run again', async (name, text) => {
  const app = project({ [name]: text });
  await app.exits(1, `./${name}`);
  app.write('ready', '');
  await app.exits(0, await resume(app));
  expect(app.lines('log')).toEqual(['ran', 'ran']);
});

test('what was done about a failure does not answer the calls that follow a success', async () => {
  const body = `const write = (content) => ctx.manager.invoke('file-write', { path: 'status', content });
    const read = (path) => ctx.manager.invoke('file-read', { path });
    try { await read('input'); await write('built'); } catch (error) { await write('failed'); await read('status'); throw error; }
    return read('status');`;
  const app = project({ 'skills/flow.skill.js': js(body, { durable: true }) });
  expect((await app.run('flow')).code).not.toBe(0);
  app.write('input', '');
  expect(await app.text(await resume(app))).toBe('built');
});

test("a run's arguments never become a script's code, and an omitted parameter is empty", async () => {
  const app = project({
    'f.ls': `script "s" { language: "sh" code: "echo own" }
      tool "t" { parameters: { dir: string optional  date: string required }  command: "echo [{{dir}}] [{{date}}]" }
      pipeline "p" { output: tool("t") { date: "then" } }`,
  });
  expect(await app.invoke('./f.ls#s', { code: 'touch ran' })).toBe('own');
  expect([await app.invoke('./f.ls#p'), fs.existsSync(app.path('ran'))]).toEqual([
    '[] [then]',
    false,
  ]);
});

test('what would be skipped is reported', async () => {
  const steps =
    'pipeline "p" {\nstep "a" { timeout: "1s" }\nstep "b" { step "c" {} }\nloop max: 20000 {} }';
  expect(await diagnose('f.ls', steps)).toEqual(['no-effect@2', 'unsupported@3', 'unsupported@4']);
  expect(await diagnose('f.slang', 'flow "f" { agent A { escalate @human } }')).toContain('R300@1');
  expect(await diagnose('f.hw', '# A\n# a remark here\n## lost\n')).toEqual(['no-receiver@3']);
  expect(await diagnose('f.ash', 'r = spawn fix:bug\nif $r == VERDICT:ok\nexit 1\nend\n')).toEqual(
    [],
  );
});

test('formatting a file that has just been written goes by its new text', async () => {
  const flow = (label) => `workflow F\n  start:   A\n  exit: A\n\n  agent A\n    label: ${label}\n`;
  const app = project({ 'f.dip': flow('old') });
  await app.invoke('skill-format', { ref: './f.dip' });
  app.write('f.dip', flow('new'));
  await app.invoke('skill-format', { ref: './f.dip' });
  expect(app.read('f.dip')).toBe(flow('new').replace('start:   A', 'start: A'));
});
