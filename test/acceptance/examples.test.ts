import fs from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import { expect, test } from 'vitest';
import frontmatterSchema from '../../frontmatter.schema.json';
import { scanFolder } from '../../src/discovery/scan.js';
import { Watch } from '../../src/discovery/watch.js';
import { model, project, repository } from '../support/project.js';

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
  expect((await app.json('skill-compile --check')).map(({ status }) => status)).toEqual(['fresh', 'fresh']);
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
  expect(await app.json(['tighten', text, '--config-json', `model=${JSON.stringify(llm.config)}`])).toEqual(answer);
  expect(llm.requests[1].last).toBe('["Three four five."]');
});

test('the frontmatter schema accepts every skill here, knows every built-in middleware, and refuses slips', () => {
  const validate = new Ajv({ strict: false }).compile(frontmatterSchema);
  const skills = ['skills', 'examples'].flatMap(
    (folder) => scanFolder({ path: join(repository, folder), origin: 'project' }, undefined, new Watch()).skills,
  );
  expect(
    skills.filter(({ header }) => header.problem || !validate(header.frontmatter)).map(({ source }) => source),
  ).toEqual([]);
  const middleware = skills.filter(({ role }) => role === 'middleware').map(({ name }) => name);
  expect(Object.keys(frontmatterSchema.definitions.metadata.properties)).toEqual(expect.arrayContaining(middleware));
  expect(
    [{ name: 'A' }, { metadata: { role: 'boss' } }, { metadata: { retry: { tries: 1 } } }].filter((header) =>
      validate(header),
    ),
  ).toEqual([]);
});
