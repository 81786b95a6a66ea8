// Each wire format, through its real SDK, against a third party's mock of the service.
import fs from 'node:fs';
import { join } from 'node:path';
import { LLMock } from '@copilotkit/aimock';
import { describe, expect, onTestFinished, test } from 'vitest';
import { js, main, md, model, project, repository, schema } from '../../support/project.js';

async function startMock() {
  const mock = new LLMock({ port: 0, host: '127.0.0.1' });
  const hasResult = (request) =>
    request.messages.some(({ role, content }) => role === 'tool' && /1234/.test(JSON.stringify(content)));
  mock.on({ predicate: hasResult }, { content: 'The sum is 1234.' });
  mock.onMessage('Add', { toolCalls: [{ name: 'add', arguments: '{"a":1200,"b":34}' }] });
  mock.onMessage('Score', { toolCalls: [{ name: 'submit_result', arguments: '{"score":9}' }] });
  await mock.start();
  onTestFinished(() => mock.stop());
  return mock;
}

const skills = {
  'skills/add.skill.js': js('return args.a + args.b;', { params: schema({ a: 'number', b: 'number' }) }),
  'skills/ask.skill.md': md({ 'allowed-tools': 'add' }, 'Add them.'),
  'skills/score.skill.md': md(
    { 'allowed-tools': [], metadata: { returns: schema({ score: 'integer' }) } },
    'Score it.',
  ),
};

test.each([
  ['openai', (url) => ({ 'base-url': `${url}/v1` }), () => ({ OPENAI_API_KEY: 'dummy' }), '/v1/chat/completions'],
  [
    'openrouter',
    (url) => ({ 'base-url': `${url}/v1` }),
    () => ({ OPENROUTER_API_KEY: 'dummy' }),
    '/v1/chat/completions',
  ],
  ['ollama', () => ({}), (url) => ({ OLLAMA_HOST: url.replace('http://', '') }), '/v1/chat/completions'],
  ['anthropic', (url) => ({ 'base-url': url }), () => ({ ANTHROPIC_API_KEY: 'dummy' }), '/v1/messages'],
  [
    'bedrock with keys',
    (url) => ({ 'base-url': url }),
    () => ({ AWS_ACCESS_KEY_ID: 'dummy', AWS_SECRET_ACCESS_KEY: 'dummy' }),
    '/converse-stream',
  ],
  [
    'bedrock with a token',
    (url) => ({ 'base-url': url }),
    () => ({ AWS_BEARER_TOKEN_BEDROCK: 'dummy' }),
    '/converse-stream',
  ],
  ['google', (url) => ({ 'base-url': url }), () => ({ GEMINI_API_KEY: 'dummy' }), ':streamGenerateContent'],
])('%s: found by its variable, it calls a tool and returns text and data', async (_name, settings, env, path) => {
  const mock = await startMock();
  const app = project(
    { 'main.skill.md': main({ model: { ...settings(mock.url), retries: 0 } }), ...skills },
    env(mock.url),
  );
  expect(await app.run('ask')).toMatchObject({ out: 'The sum is 1234.\n', err: '' });
  expect(await app.json('score')).toEqual({ score: 9 });
  expect(mock.getRequests().map((request) => request.path)).toEqual(Array(3).fill(expect.stringContaining(path)));
});

test('openai without a base-url speaks the Responses API', async () => {
  const mock = await startMock();
  const redirect = `const real = fetch; globalThis.fetch = (url, init) => (require('fs').writeFileSync('sent', init.body), real('${mock.url}' + new URL(url).pathname, init));`;
  const app = project(
    { 'redirect.cjs': redirect, ...skills },
    { OPENAI_API_KEY: 'dummy', NODE_OPTIONS: '--require ./redirect.cjs' },
  );
  expect(await app.text('ask')).toBe('The sum is 1234.');
  expect(mock.getRequests().map(({ path }) => path)).toEqual(['/v1/responses', '/v1/responses']);
  expect(JSON.parse(app.read('sent')).tools[0].strict).toBe(false);
});

test("bedrock's credentials may come from a profile", async () => {
  const llm = await model([{ status: 400 }]);
  const app = project(
    {
      '../home/.aws/credentials': '[p]\naws_access_key_id = DUMMYID\naws_secret_access_key = dummy\n',
      'a.skill.md': 'Hi',
    },
    { AWS_PROFILE: 'p' },
  );
  await app.exits(1, `a --config model.base-url=${llm.url} --config model.region=eu-west-1`);
  expect(llm.requests[0]).toMatchObject({
    url: '/model/eu.anthropic.claude-sonnet-4-6/converse-stream',
    headers: { authorization: expect.stringMatching(/DUMMYID.*eu-west-1/) },
  });
});

test('a missing optional package gives its install line', async () => {
  const app = project({ 'a.skill.md': 'Hi' }, { GEMINI_API_KEY: 'dummy' });
  const llm = await model([{ status: 400 }]);
  for (const name of ['dist', 'package.json'])
    fs.cpSync(join(repository, name), join(app.home, 'copy', name), { recursive: true });
  fs.mkdirSync(join(app.home, 'copy/node_modules'));
  for (const name of ['ajv', 'ajv-formats', 'js-yaml'])
    fs.symlinkSync(join(repository, 'node_modules', name), join(app.home, 'copy/node_modules', name));
  const { err } = await app.exits(1, `a --config model.base-url=${llm.url}`, {
    env: { AGENT_APPS_ROOT: join(app.home, 'copy') },
  });
  expect(err).toMatch(/npm install "@google\/genai@\^2/);
});

describe('which model', () => {
  const all = { ANTHROPIC_API_KEY: 'a', OPENAI_API_KEY: 'b', OLLAMA_HOST: 'c', AWS_PROFILE: 'd' };

  test.each([
    [{}, all, 'anthropic', 'claude-sonnet-4-6'],
    [{ id: 'haiku' }, all, 'anthropic', 'claude-haiku-4-5'],
    [{}, { ...all, ANTHROPIC_API_KEY: '' }, 'openai', 'gpt-5.4'],
    [{ region: 'us-west-2' }, all, 'bedrock', 'us.anthropic.claude-sonnet-4-6'],
    [{ id: 'amazon.nova-pro-v1:0' }, all, 'bedrock', 'amazon.nova-pro-v1:0'],
    [{ id: 'llama3.1' }, { OLLAMA_HOST: 'c', AWS_PROFILE: 'd' }, 'ollama', 'llama3.1'],
    [{}, { AWS_WEB_IDENTITY_TOKEN_FILE: 'f' }, 'bedrock', 'us.anthropic.claude-sonnet-4-6'],
  ])('%j with %j', async (settings, env, provider, id) => {
    expect(await project({ 'main.skill.md': main({ model: settings }) }, env).invoke('model-resolve')).toMatchObject({
      provider,
      id,
    });
  });

  test("a SKILL.md's own model is granted if the provider has it", async () => {
    const llm = await model([{ status: 400 }]);
    const app = project({
      'main.skill.md': main({ model: { ...llm.config, provider: 'anthropic' } }),
      'skills/a/SKILL.md': md({ model: 'haiku' }, 'Hi'),
      'skills/b/SKILL.md': md({ model: 'inherit' }, 'Hi'),
    });
    for (const ref of ['a', 'b']) await app.failure(ref);
    expect(llm.requests.map(({ body }) => body.model)).toEqual(['claude-haiku-4-5', 'scripted']);
  });

  test.each([
    [{}, 'MODEL', /No model is configured.*OLLAMA_HOST.*provider: bedrock/s],
    [{ provider: 'anthropic' }, 'MODEL', /no API key.*ANTHROPIC_API_KEY/s],
    [{ provider: 'antropic' }, 'MODEL', /no such provider.*anthropic/s],
    [{ provider: 'ollama', baseUrl: 'x' }, 'INVALID_SKILL', /did you mean base-url/],
    [{ provider: 'echo', 'max-turns': 'many' }, 'INVALID_SKILL', /model\.max-turns must be an integer/],
    [{ provider: 'openai', 'api-key': '${env.MY_KEY}' }, 'INVALID_SKILL', /model\.api-key needs the variable MY_KEY/],
  ])('%j says what to do', async (settings, code, message) => {
    const error = await project({ 'main.skill.md': main({ model: settings }), 'a.skill.md': 'Hi' }).failure('a');
    expect([error.code, `${error.message} ${error.hint}`]).toEqual([code, expect.stringMatching(message)]);
  });
});
