import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { acting, echoMain, js, main, model, project, repository } from '../support/project.js';
import { site } from '../support/web.js';

const documented = /```js\n(\/\/ skills\/format-steps.*?)```/s.exec(
  fs.readFileSync(join(repository, 'docs/workflows.md'), 'utf8'),
)[1];

test("the docs' format runs its files by name and by path, and checks them", async () => {
  const app = project({
    'main.skill.md': echoMain(),
    'skills/format-steps.skill.js': documented,
    'skills/deep/Two Steps.steps': '\ufeffone\r\ntwo\r\n',
    'empty.steps': '',
  });
  expect([
    await app.text('two-steps'),
    (await app.json('run-show')).calls.flatMap(({ label }) => label ?? []),
  ]).toEqual(['two\n\none\n', ['one', 'two']]);
  expect((await app.exits(2, './empty.steps')).err).toContain(
    'empty.steps:1:1 empty: There are no steps',
  );
  expect((await app.json('skill-list --query two-steps')).map(({ name }) => name)).toEqual([
    'two-steps',
  ]);
});

test('a format is loaded only for its files; an ordinary skill of such a name is no format; the user can replace ours', async () => {
  const format = (text) =>
    `fs.appendFileSync('loaded', '${text}\\n'); ${js(`return '${text}';`, { role: 'format' })}`;
  const app = project({
    'skills/format-xyz.skill.js': format('xyz'),
    'skills/format-dip.skill.js': format('dip'),
    'skills/format-json.skill.js': js(''),
    'skills/a.xyz': '',
    'skills/b.json': '{}',
    'skills/c.dip': '',
  });
  await app.exits(0, 'now');
  await app.exits(2, 'b');
  expect([app.has('loaded'), await app.text('c'), app.lines('loaded')]).toEqual([
    false,
    'dip',
    ['dip'],
  ]);
});

test('a workflow is served by a route, and an edit of it too', async () => {
  const { app, text } = await site(['GET /say say'], { 'skills/say.ash': 'echo said $1' });
  expect(await text('/say?args=it')).toBe('said it');
  app.write('skills/say.ash', 'echo changed');
  await expect.poll(() => text('/say'), { timeout: 5000 }).toBe('changed');
});

test("a file's model is a model preference", async () => {
  const llm = await model(['ok']);
  const app = project({
    'main.skill.md': main({ model: llm.config }),
    'a.ash': 'spawn Hello --model=mine --provider=anthropic',
  });
  await app.exits(0, './a.ash');
  await app.exits(0, './a.ash --config model.id=forced');
  app.write('main.skill.md', main());
  const env = { OPENAI_API_KEY: 'dummy', OPENAI_BASE_URL: llm.config['base-url'] };
  expect((await app.exits(0, './a.ash', { env })).err).toContain('not set up here');
  expect(llm.requests.map(({ body }) => body.model)).toEqual([
    'mine',
    'forced',
    expect.stringMatching(/^gpt/),
  ]);
});

test('what is for code alone is hidden from a model, and refused to it', async () => {
  const { app, llm, verdicts } = await acting(
    [
      ['shell', { command: 'echo', env: { BASH_ENV: 'x' } }],
      ['shell', { command: 'echo' }],
    ],
    { tools: 'shell' },
  );
  await app.exits(0, 'act');
  expect([
    verdicts(),
    Object.keys(llm.requests[0].body.tools[0].function.parameters.properties),
  ]).toEqual([
    ['denied', 'allowed'],
    ['command', 'cwd', 'timeout'],
  ]);
});

test('the examples pass their checks and their tests, and run', async () => {
  const llm = await model(['{"approved":true,"advice":"none","kind":"question"}']);
  const app = project();
  fs.cpSync(join(repository, 'examples/workflows'), app.dir, { recursive: true });
  expect(await app.text('garden')).toContain('Apprentice #graft is native');
  for (const line of ['skill-check --strict', 'skill-format --check']) await app.exits(0, line);
  expect((await app.json('skill-test')).passed).toBe(3);
  app.write(
    'skills/shell.skill.js',
    js("return { stdout: 'Mend the kettle', stderr: '', exitCode: 0 };"),
  );
  app.write('main.skill.md', main({ model: llm.config }));
  for (const line of [
    'release-note --count 5',
    'launch',
    'glossary quince',
    'motto --subject patience',
    'reply Squeaks',
  ]) {
    await app.exits(0, line, { input: 'keep\n' });
  }
  expect(llm.requests.length).toBe(10);
  expect(llm.requests[0].last).toContain('Mend the kettle');
  for (const name of ['release-note', 'launch', 'motto', 'reply', 'garden']) {
    const { edges } = await app.invoke('skill-graph', { ref: name, format: 'json' });
    expect(edges.length, name).toBeGreaterThan(1);
  }
  for (const name of ['release-note', 'launch', 'motto', 'reply', 'glossary']) {
    expect((await app.invoke('skill-cost', { ref: name })).tokens).toBeGreaterThan(0);
  }
});
