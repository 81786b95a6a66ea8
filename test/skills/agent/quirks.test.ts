// What the services do, by their own docs, that a well-behaved mock does not.
import { expect, test } from 'vitest';
import { js, main, md, model, project, serve } from '../../support/project.js';

const either = {
  type: 'object',
  anyOf: [{ properties: { id: { type: 'integer' } }, required: ['id'] }, { required: ['name'] }],
};
const withModel = (settings) =>
  project({
    'main.skill.md': main({ model: { 'api-key': 'dummy-key', retries: 0, ...settings } }),
    'ask.skill.md': md({ 'allowed-tools': ['find'] }, 'Hi'),
    'find.skill.js': js('return 1;', { params: either }),
  });

async function requestOf(settings) {
  const server = await serve((_, response) => response.writeHead(400).end('{}'));
  await withModel({ ...settings, 'base-url': server.url }).exits(1, 'ask');
  return JSON.parse(server.requests[0].body);
}

test('Claude gets no combinator at the root of a tool, no temperature that it refuses, and a limit on Bedrock', async () => {
  const { tools, temperature } = await requestOf({
    provider: 'anthropic',
    id: 'opus',
    temperature: 0.2,
  });
  expect([temperature, tools[0].input_schema.anyOf, tools[0].input_schema.properties]).toEqual([
    undefined,
    undefined,
    { id: { type: 'integer' } },
  ]);
  expect(
    (
      await requestOf({
        provider: 'bedrock',
        id: 'us.anthropic.claude-sonnet-4-6',
        temperature: 0.2,
      })
    ).inferenceConfig,
  ).toEqual({
    maxTokens: 32_000,
    temperature: 0.2,
  });
});

test('signed reasoning goes back with its call, and an answer that ends in an error is none', async () => {
  const call = {
    index: 0,
    id: 'c',
    function: { name: 'find', arguments: '{"id":1}' },
    extra_content: { signature: 's' },
  };
  const llm = await model([
    { deltas: [{ reasoning_details: [{ data: 'r' }], tool_calls: [call] }] },
    { text: 'Half', finish: 'error' },
  ]);
  await withModel(llm.config).exits(1, 'ask');
  expect(llm.requests[1].body.messages.at(-2)).toMatchObject({
    reasoning_details: [{ data: 'r' }],
    tool_calls: [{ extra_content: { signature: 's' } }],
  });
});

test("Gemini: a call's signature goes back, a filtered answer fails, and a delay in the body is heard", async () => {
  const events = [
    {
      content: {
        role: 'model',
        parts: [{ functionCall: { name: 'find', args: { id: 1 } }, thoughtSignature: 'signed' }],
      },
      finishReason: 'STOP',
    },
    { content: { role: 'model', parts: [{ text: 'Half' }] }, finishReason: 'SAFETY' },
  ];
  const server = await serve((_, response) => {
    const candidate = events.shift();
    if (candidate)
      response.end(
        `data: ${JSON.stringify({ candidates: [candidate], usageMetadata: { promptTokenCount: 1, totalTokenCount: 2 } })}\n\n`,
      );
    else
      response
        .writeHead(429)
        .end(JSON.stringify({ error: { code: 429, details: [{ retryDelay: '300s' }] } }));
  });
  const app = withModel({ provider: 'google', 'base-url': server.url, retries: 3 });
  expect((await app.exits(1, 'ask')).err).toContain('SAFETY');
  await app.exits(1, 'ask');
  expect(server.requests.map(({ body }) => body.includes('signed'))).toEqual([false, true, false]);
});
