// Each provider: how it is found and reached, and its wire format against a third party's mock of
// the service.
import { BedrockRuntimeClient, ConverseStreamCommand } from '@aws-sdk/client-bedrock-runtime';
import { LLMock } from '@copilotkit/aimock';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { describe, expect, onTestFinished, test } from 'vitest';
import { js, main, md, model, project, schema, serve } from '../../support/project.js';
import { certificateFor, startProxy, startTarget } from '../../support/proxy.js';

async function startMock() {
  const mock = new LLMock({ port: 0, host: '127.0.0.1' });
  const hasResult = (request) =>
    request.messages.some(
      ({ role, content }) => role === 'tool' && /1234/.test(JSON.stringify(content)),
    );
  mock.on({ predicate: hasResult }, { content: 'The sum is 1234.' });
  mock.onMessage('Add', { toolCalls: [{ name: 'add', arguments: '{"a":1200,"b":34}' }] });
  mock.onMessage('Score', { toolCalls: [{ name: 'submit_result', arguments: '{"score":9}' }] });
  await mock.start();
  onTestFinished(() => mock.stop());
  return mock;
}

const skills = {
  'skills/add.skill.js': js('return args.a + args.b;', {
    params: schema({ a: 'number', b: 'number' }),
  }),
  'skills/ask.skill.md': md({ 'allowed-tools': 'add' }, 'Add them.'),
  'skills/score.skill.md': md(
    { 'allowed-tools': [], metadata: { returns: schema({ score: 'integer' }) } },
    'Score it.',
  ),
};

test.each([
  [
    'openai',
    (url) => ({ 'base-url': `${url}/v1` }),
    () => ({ OPENAI_API_KEY: 'dummy' }),
    '/v1/chat/completions',
  ],
  [
    'openrouter',
    (url) => ({ 'base-url': `${url}/v1` }),
    () => ({ OPENROUTER_API_KEY: 'dummy' }),
    '/v1/chat/completions',
  ],
  [
    'ollama',
    () => ({}),
    (url) => ({ OLLAMA_HOST: url.replace('http://', '') }),
    '/v1/chat/completions',
  ],
  [
    'anthropic',
    (url) => ({ 'base-url': url }),
    () => ({ ANTHROPIC_API_KEY: 'dummy' }),
    '/v1/messages',
  ],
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
  [
    'google',
    (url) => ({ 'base-url': url }),
    () => ({ GEMINI_API_KEY: 'dummy' }),
    ':streamGenerateContent',
  ],
])(
  '%s: found by its variable, it calls a tool and returns text and data',
  async (_name, settings, env, path) => {
    const mock = await startMock();
    const app = project(
      { 'main.skill.md': main({ model: { ...settings(mock.url), retries: 0 } }), ...skills },
      env(mock.url),
    );
    expect(await app.run('ask')).toMatchObject({ out: 'The sum is 1234.\n', err: '' });
    expect(await app.json('score')).toEqual({ score: 9 });
    expect(mock.getRequests().map((request) => request.path)).toEqual(
      Array(3).fill(expect.stringContaining(path)),
    );
  },
);

test('openai speaks the Responses API where api says so', async () => {
  const mock = await startMock();
  const app = project(
    {
      'main.skill.md': main({ model: { 'base-url': `${mock.url}/v1`, api: 'responses' } }),
      ...skills,
    },
    { OPENAI_API_KEY: 'dummy' },
  );
  expect(await app.text('ask')).toBe('The sum is 1234.');
  expect(mock.getRequests().map(({ path }) => path)).toEqual(['/v1/responses', '/v1/responses']);
});

// The proxy is the test's own, and takes every host to one server on loopback.
test.each([
  ['anthropic', 'ANTHROPIC_API_KEY', 'api.anthropic.com/v1/messages'],
  ['openai', 'OPENAI_API_KEY', 'api.openai.com/v1/responses'],
  ['openrouter', 'OPENROUTER_API_KEY', 'openrouter.ai/api/v1/chat/completions'],
  [
    'google',
    'GEMINI_API_KEY',
    'generativelanguage.googleapis.com/v1beta/models/gemini-3.8-flash:streamGenerateContent?alt=sse',
  ],
  [
    'bedrock',
    'AWS_BEARER_TOKEN_BEDROCK',
    'bedrock-runtime.us-east-1.amazonaws.com/model/us.anthropic.claude-sonnet-5-5/converse-stream',
  ],
  ['deepseek', 'DEEPSEEK_API_KEY', 'api.deepseek.com/chat/completions'],
  ['xai', 'XAI_API_KEY', 'api.x.ai/v1/chat/completions'],
  ['mistral', 'MISTRAL_API_KEY', 'api.mistral.ai/v1/chat/completions'],
  ['cohere', 'COHERE_API_KEY', 'api.cohere.ai/compatibility/v1/chat/completions'],
  ['groq', 'GROQ_API_KEY', 'api.groq.com/openai/v1/chat/completions'],
])(
  '%s is found by %s alone, is reached through HTTPS_PROXY, and has a price',
  async (provider, variable, url) => {
    const certificate = certificateFor(`DNS:${url.split('/')[0]}`);
    const seen = [];
    const to = await startTarget((request, response) => {
      seen.push([
        request.headers.host + request.url,
        JSON.stringify(request.headers).includes('dummy-own-key'),
      ]);
      response.writeHead(418).end('{"message":"a teapot"}');
    }, certificate);
    const proxy = await startProxy({ to });
    const env = {
      [variable]: 'dummy-own-key',
      HTTPS_PROXY: proxy.url,
      NODE_EXTRA_CA_CERTS: certificate.path,
    };
    // A cap on cost refuses a model whose price is not known.
    const app = project(
      { 'main.skill.md': main({ budget: { cost: 1 } }), 'a.skill.md': 'Hi' },
      env,
    );
    expect((await app.exits(1, 'a')).err).toContain(`${provider} answered 418: a teapot`);
    expect(seen).toEqual([[url, true]]);
  },
);

test("a named provider is sent no other's key, and OPENAI_BASE_URL does not move it", async () => {
  const llm = await model(['Done']);
  const env = {
    OPENAI_API_KEY: 'dummy-openai',
    XAI_API_KEY: 'dummy-xai',
    OPENAI_BASE_URL: `${llm.url}/wrong`,
  };
  const settings = { provider: 'groq', 'base-url': `${llm.url}/v1` };
  const app = project({ 'main.skill.md': main({ model: settings }), 'a.skill.md': 'Hi' }, env);
  await app.invoke('a');
  expect(llm.requests[0]).toMatchObject({
    url: '/v1/chat/completions',
    headers: { authorization: 'Bearer none' },
  });
  expect((await app.exits(1, 'a --config-json model.base-url=null')).err).toContain('GROQ_API_KEY');
});

test.each([
  ['', {}, '/openai/v1/chat/completions'],
  [
    '/openai/deployments/d',
    { OPENAI_API_VERSION: '2024-10-21' },
    '/openai/deployments/d/chat/completions?api-version=2024-10-21',
  ],
  [
    '/openai/deployments/d/chat/completions?api-version=1',
    {},
    '/openai/deployments/d/chat/completions?api-version=1',
  ],
])('azure at "%s"', async (path, env, url) => {
  const llm = await model(['Done']);
  await project(
    { 'a.skill.md': 'Hi' },
    { ...env, AZURE_OPENAI_API_KEY: 'dummy', AZURE_OPENAI_ENDPOINT: llm.url + path },
  ).invoke('a');
  expect(llm.requests[0]).toMatchObject({ url, headers: { 'api-key': 'dummy' } });
});

test("a user's own provider keeps a name that the table has, and its own keys", async () => {
  const files = {
    'main.skill.md': main({ model: { provider: 'groq', effort: 11 } }),
    '.agent-apps/packages/p/agent-groq.skill.js': js('return JSON.stringify(args.model);'),
    'a.skill.md': 'Hi',
  };
  const { id, effort, 'api-key': key } = await project(files, { GROQ_API_KEY: 'dummy' }).json('a');
  expect([id, effort, key]).toEqual([undefined, 11, undefined]);
});

test("a model's shell has no provider's key, and none that a header holds", async () => {
  const names = [
    'DEEPSEEK',
    'XAI',
    'MISTRAL',
    'COHERE',
    'CO',
    'GROQ',
    'AZURE_OPENAI',
    'AZURE',
    'LMSTUDIO',
  ];
  const env = Object.fromEntries(
    [...names.map((name) => `${name}_API_KEY`), 'LM_API_TOKEN', 'GATE'].map((name) => [
      name,
      `dummy-${name}`,
    ]),
  );
  const llm = await model([{ calls: [['shell', { command: 'env' }]] }, 'Done']);
  const settings = { ...llm.config, headers: { 'x-gate': 'Bearer ${env.GATE}' } };
  const files = {
    'main.skill.md': main({ model: settings }),
    'a.skill.md': md({ 'allowed-tools': 'shell' }, 'Hi'),
  };
  await project(files, { ...env, PLAIN: 'kept' }).invoke('a');
  expect(llm.requests[1].last).toContain('PLAIN=kept');
  expect(llm.requests[1].last).not.toContain('dummy-');
});

test("bedrock's signature is the one that the AWS SDK gives the same request", async () => {
  const server = await serve((_, response) => response.writeHead(400).end('{}'));
  const id = 'arn:aws:bedrock:us-east-1:1:application-inference-profile/a:1';
  const env = {
    AWS_ACCESS_KEY_ID: 'DUMMYID',
    AWS_SECRET_ACCESS_KEY: 'dummy',
    AWS_ENDPOINT_URL_BEDROCK_RUNTIME: server.url,
  };
  await project({ 'main.skill.md': main({ model: { id } }), 'a.skill.md': 'Hi é' }, env).failure(
    'a',
  );
  const credentials = { accessKeyId: 'DUMMYID', secretAccessKey: 'dummy' };
  const client = new BedrockRuntimeClient({
    region: 'us-east-1',
    endpoint: server.url,
    credentials,
    requestHandler: new NodeHttpHandler(),
  });
  await client.send(new ConverseStreamCommand({ modelId: id, messages: [] })).catch(() => {});
  const [ours, theirs] = server.requests;
  expect(ours.url).toBe(theirs.url);

  const { authorization, connection: _, 'content-length': __, ...headers } = ours.headers;
  const signingDate = new Date(
    headers['x-amz-date'].replace(/(....)(..)(..)T(..)(..)/, '$1-$2-$3T$4:$5:'),
  );
  const request = {
    method: 'POST',
    protocol: 'http:',
    hostname: '127.0.0.1',
    path: theirs.url,
    headers,
    body: ours.body,
  };
  const signed = await (await client.config.signer()).sign(request, {
    signingDate,
    signingService: 'bedrock',
  });
  expect(authorization).toBe(signed.headers.authorization);
});

test("bedrock's URL may come from a profile", async () => {
  const llm = await model([{ status: 400 }]);
  const config = `[default]\nservices = s\n[services s]\nbedrock_runtime =\n  endpoint_url = ${llm.url}\n`;
  // Should the profile be missed, the request ends at a proxy of the test's own.
  const env = {
    AWS_BEARER_TOKEN_BEDROCK: 'dummy',
    HTTPS_PROXY: (await startProxy({ refuse: () => 403 })).url,
  };
  await project({ '../home/.aws/config': config, 'a.skill.md': 'Hi' }, env).exits(1, 'a');
  expect(llm.requests).toHaveLength(1);
});

test("bedrock's credentials may come from a profile", async () => {
  const llm = await model([{ status: 400 }]);
  const app = project(
    {
      '../home/.aws/credentials':
        '[p]\naws_access_key_id = DUMMYID\naws_secret_access_key = dummy\n',
      'a.skill.md': 'Hi',
    },
    { AWS_PROFILE: 'p' },
  );
  await app.exits(1, `a --config model.base-url=${llm.url} --config model.region=eu-west-1`);
  expect(llm.requests[0]).toMatchObject({
    url: '/model/eu.anthropic.claude-sonnet-5-5/converse-stream',
    headers: { authorization: expect.stringMatching(/DUMMYID.*eu-west-1/) },
  });
});

describe('which model', () => {
  const all = { ANTHROPIC_API_KEY: 'a', OPENAI_API_KEY: 'b', OLLAMA_HOST: 'c', AWS_PROFILE: 'd' };

  test.each([
    [{}, all, 'anthropic', 'claude-sonnet-5-5'],
    [{ id: 'haiku' }, all, 'anthropic', 'claude-haiku-5-5'],
    [{}, { ...all, ANTHROPIC_API_KEY: '' }, 'openai', 'gpt-6.1-sol'],
    [{ region: 'us-west-2' }, all, 'bedrock', 'us.anthropic.claude-sonnet-5-5'],
    [{ id: 'amazon.nova-pro-v1:0' }, all, 'bedrock', 'amazon.nova-pro-v1:0'],
    [{ id: 'llama3.1' }, { OLLAMA_HOST: 'c', AWS_PROFILE: 'd' }, 'ollama', 'llama3.1'],
    [{}, { DEEPSEEK_API_KEY: 'a', AWS_PROFILE: 'd' }, 'bedrock', 'us.anthropic.claude-sonnet-5-5'],
    [{}, { AWS_WEB_IDENTITY_TOKEN_FILE: 'f' }, 'bedrock', 'us.anthropic.claude-sonnet-5-5'],
  ])('%j with %j', async (settings, env, provider, id) => {
    expect(
      await project({ 'main.skill.md': main({ model: settings }) }, env).invoke('model-resolve'),
    ).toMatchObject({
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
    expect(llm.requests.map(({ body }) => body.model)).toEqual(['claude-haiku-5-5', 'scripted']);
  });

  test.each([
    [{}, 'MODEL', /No model is configured.*OLLAMA_HOST.*provider: bedrock/s],
    [{ provider: 'anthropic' }, 'MODEL', /no API key.*ANTHROPIC_API_KEY/s],
    [{ provider: 'antropic' }, 'MODEL', /no such provider.*anthropic/s],
    [{ provider: 'ollama', baseUrl: 'x' }, 'INVALID_SKILL', /did you mean base-url/],
    [
      { provider: 'echo', 'max-turns': 'many' },
      'INVALID_SKILL',
      /model\.max-turns must be an integer/,
    ],
    [
      { provider: 'openai', 'api-key': '${env.MY_KEY}' },
      'INVALID_SKILL',
      /model\.api-key needs the variable MY_KEY/,
    ],
  ])('%j says what to do', async (settings, code, message) => {
    const error = await project({
      'main.skill.md': main({ model: settings }),
      'a.skill.md': 'Hi',
    }).failure('a');
    expect([error.code, `${error.message} ${error.hint}`]).toEqual([
      code,
      expect.stringMatching(message),
    ]);
  });
});
