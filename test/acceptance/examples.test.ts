import fs from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import { expect, test } from 'vitest';
import frontmatterSchema from '../../frontmatter.schema.json';
import { scanFolder } from '../../src/discovery/scan.js';
import { Watch } from '../../src/discovery/watch.js';
import { openPage } from '../support/browser.js';
import { model, project, repository, until } from '../support/project.js';
import { listen } from '../support/web.js';

const text = 'One two.\n\n```\nnot prose\n```\n# Nor this\nThree four five.';

test("the repository is a project, whose delegates are fresh, and the README's first command runs with no model", async () => {
  const app = project();
  for (const name of ['main.skill.md', 'examples', 'workspace'])
    fs.cpSync(join(repository, name), app.path(name), { recursive: true });
  expect(await app.text(['slug', 'Crème brûlée & friends'])).toBe('creme-brulee-and-friends');
  expect(await app.json(['readability', text], { cwd: 'examples/writing' })).toEqual({
    words: 5,
    sentences: 2,
    longest: 3,
    minutes: 1,
  });
  expect((await app.json('skill-compile --check')).map(({ status }) => status)).toEqual([
    'fresh',
    'fresh',
  ]);
  expect([(await app.json('skill-test')).passed, await app.text('')]).toEqual([
    12,
    expect.stringMatching(/Try .*slug.*tighten/s),
  ]);
});

test('writing: the model checks its rewrite with a code skill', async () => {
  const answer = { text: 'Short.', changes: ['Cut'] };
  const llm = await model([
    { calls: [['long-sentences', { text, limit: 2 }]] },
    { calls: [['submit_result', answer]] },
  ]);
  const app = project();
  fs.cpSync(join(repository, 'examples/writing'), app.dir, { recursive: true });
  expect(
    await app.json(['tighten', text, '--config-json', `model=${JSON.stringify(llm.config)}`]),
  ).toEqual(answer);
  expect(llm.requests[1].last).toBe('["Three four five."]');
});

test('the frontmatter schema accepts every skill here, knows every built-in middleware, and refuses slips', () => {
  const validate = new Ajv({ strict: false }).compile(frontmatterSchema);
  const skills = ['skills', 'examples'].flatMap(
    (folder) =>
      scanFolder({ path: join(repository, folder), origin: 'project' }, undefined, new Watch())
        .skills,
  );
  expect(
    skills
      .filter(({ header }) => header.problem || !validate(header.frontmatter))
      .map(({ source }) => source),
  ).toEqual([]);
  const middleware = skills.filter(({ role }) => role === 'middleware').map(({ name }) => name);
  expect(Object.keys(frontmatterSchema.definitions.metadata.properties)).toEqual(
    expect.arrayContaining(middleware),
  );
  expect(
    [{ name: 'A' }, { metadata: { role: 'boss' } }, { metadata: { retry: { tries: 1 } } }].filter(
      (header) => validate(header),
    ),
  ).toEqual([]);
});

function copyOf(example, env) {
  const app = project({}, { PORT: '0', ...env });
  fs.cpSync(join(repository, 'examples', example), app.dir, { recursive: true });
  return app;
}

test('explain: in Chromium, the answer appears as it is written, and as text', async (context) => {
  let finish;
  const rest = new Promise((done) => {
    finish = () => done({ content: ' and more' });
  });
  const llm = await model([
    { deltas: [{ role: 'assistant' }, { content: '<b>Disorder</b>' }, rest] },
  ]);
  const { page, errors } = await openPage(context);
  await page.goto(
    (await listen(copyOf('explain'), ['--config-json', `model=${JSON.stringify(llm.config)}`])).url,
  );
  await page.getByLabel('Word').fill('entropy');
  await page.getByRole('button').click();
  await until(async () => (await page.textContent('output')) === '<b>Disorder</b>');
  finish();
  await until(async () => (await page.textContent('output')) === '<b>Disorder</b> and more');
  expect([errors, llm.requests.map(({ last }) => last)]).toEqual([
    [],
    [expect.stringMatching(/adult.*entropy/)],
  ]);
});

test('follow-up: a webhook schedules a check', async () => {
  const app = copyOf('follow-up', { HOOK_SECRET: 'whsec_bWFkZSB1cA==', WAIT: '1s' });
  const { url, port } = await listen(app, '');
  const announce = (service) =>
    app.text(['announce.mjs', service, `${url}/healthz`], {
      program: process.execPath,
      env: { PORT: port },
    });
  expect([await announce('shop'), await announce('blog')]).toEqual([
    expect.stringMatching(/^202/),
    expect.stringMatching(/^202/),
  ]);
  await until(
    async () => (await app.json('state-list')).filter(({ value }) => value === 'up').length === 2,
  );
});
