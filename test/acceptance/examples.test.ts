import fs from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import { expect, test } from 'vitest';
import frontmatterSchema from '../../frontmatter.schema.json';
import { scanFolder } from '../../src/discovery/scan.js';
import { Watch } from '../../src/discovery/watch.js';
import { model, project, repository } from '../support/project.js';

const text = 'One two.\n\n```\nnot prose\n```\n# Nor this\nThree four five.';

test('the repository is a project, whose markdown skill runs with no model', async () => {
  const app = project();
  expect(await app.json(['-C', repository, 'readability', text])).toEqual({
    words: 5,
    sentences: 2,
    longest: 3,
    minutes: 1,
  });
  expect(await app.text(['-C', repository])).toMatch(/Try .*readability.*tighten/s);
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
