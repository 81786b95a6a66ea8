// A key goes only to the server that it was meant for.
import { expect, test } from 'vitest';
import { main, md, model, project } from '../../support/project.js';

const env = { OPENAI_API_KEY: 'dummy-first-key', GROQ_API_KEY: 'dummy-groq-key' };
const at = (url, more) => ({ provider: 'openai', id: 'm', 'base-url': url, retries: 0, ...more });
const fromEnv = { 'api-key': '${env.OPENAI_API_KEY}' };

/** Each gives the project's model, the skill's and the flags, from the URLs of the two servers. */
const cases = [
  ['a fallback', 'none', (a, b) => [at(a, { fallback: [{ id: 'm', 'base-url': b }] })]],
  [
    'a fallback, when the first has headers',
    'none',
    (a, b) => [at(a, { headers: { 'x-gate': 'dummy-first-gate' }, fallback: [at(b)] })],
  ],
  [
    "a fallback whose provider's variable the first has borrowed",
    'none',
    (a, b) => [at(a, { provider: 'groq', ...fromEnv, fallback: [at(b)] })],
  ],
  [
    'a second fallback',
    'none',
    (a, b) => [at(a, { fallback: [at(a, { provider: 'groq' }), at(b, { provider: 'groq' })] })],
  ],
  ["a skill's own server", 'none', (a, b) => [at(a), at(b)]],
  ["a skill's own server, with the key named", 'none', (a, b) => [at(a, fromEnv), at(b)]],
  [
    "a skill's own server, under a bare provider",
    'none',
    (_, b) => [{ provider: 'openai' }, at(b)],
  ],
  [
    "a fallback that follows to a skill's own server",
    'none',
    (a, b) => [at(a, { fallback: [{ id: 'n', 'api-key': 'dummy-first-other' }] }), at(b)],
  ],
  ['--config', 'none', (a, b) => [at(a), {}, `--config model.base-url=${b} --config model.id=m`]],
  ['the only server', 'dummy-first-key', (_, b) => [undefined, at(b)]],
  ['another path of the same server', 'dummy-first-key', (_, b) => [at(`${b}/other`), at(b)]],
  ['a skill that names the key', 'dummy-first-key', (a, b) => [at(a), at(b, fromEnv)]],
  [
    "the owner's gateway for a bare provider",
    'dummy-first-key',
    (_, b) => [{ provider: 'openai', retries: 0 }, {}, `--config model.base-url=${b}`],
  ],
  [
    "a fallback with another provider's key",
    'dummy-groq-key',
    (a, b) => [at(a, { fallback: [at(b, { provider: 'groq' })] })],
  ],
];

test.each(cases)('%s is sent %s', async (_, key, settingsFor) => {
  const first = await model([{ status: 503 }]);
  const second = await model([{ status: 503 }]);
  const [projects, skills, flags = ''] = settingsFor(first.url, second.url);
  const files = {
    'main.skill.md': main({ model: projects }),
    'skills/ask.skill.md': md({ metadata: { model: skills } }, 'Hi.'),
  };
  await project(files, env).run(`ask ${flags}`);
  expect(second.requests.length).toBeGreaterThan(0);
  for (const { headers } of second.requests) {
    expect(headers.authorization ?? 'Bearer none').toBe(`Bearer ${key}`);
    expect(headers['x-gate']).toBeUndefined();
  }
});

test('a server that wanted the key is told apart from one that refused it', async () => {
  const llm = await model([{ status: 401 }]);
  const files = {
    'main.skill.md': main({ model: { provider: 'openai' } }),
    'skills/ask.skill.md': md({ metadata: { model: at(llm.url) } }, 'Hi.'),
  };
  const { err } = await project(files, env).run('ask');
  expect(err).toContain('No API key was sent. Set model.api-key');
});
