// Servers' faults and odd replies that are easily taken for something else.
import { expect, test } from 'vitest';
import { askingOn, callAdd, pdf, png, refusal, wireServer } from '../../support/wire-server.js';

const reading = (...paths) => ({ calls: paths.map((path) => ['file-read', { path }]) });
const files = { 'a.txt': 'A line. '.repeat(900), 'dot.png': png, 'a.pdf': pdf };
const chunk = (delta, finish_reason) => ({ choices: [{ delta, finish_reason }] });

test.each([
  [refusal('The request took too long to complete', 504)],
  [refusal('upstream: the prompt took too long', 500)],
  [refusal('Too many tokens, please wait', 503)],
  [refusal('Please retry immediately, or see the documentation. File "image.py"', 500)],
  [
    {
      status: 400,
      body: { error: { code: 'tool_use_failed', message: 'Failed to call a function.' } },
    },
  ],
  [{ events: [chunk({ content: 'A' }), chunk('B'), chunk({}, 'stop')] }],
  [
    {
      status: 200,
      body: [chunk({ content: 'A' }), chunk({}, 'stop')]
        .map((event) => `data: ${JSON.stringify(event)}\n\n`)
        .join('{"lost":1}\n\n'),
    },
  ],
])('%j is retried with nothing taken out', async (fault) => {
  const script = [reading('a.txt'), reading('dot.png'), fault, 'Done'];
  const { app, requests } = await askingOn('chat', script, {
    tools: null,
    files,
    settings: { retries: 1 },
  });
  expect([await app.invoke('ask'), requests[3].raw]).toEqual(['Done', requests[2].raw]);
});

test.each([
  [refusal('max_tokens must be at least 1, got -186.')],
  [refusal('the request exceeds the available context size', 500)],
  [{ status: 400, body: '' }],
])('%j is a full context', async (fault) => {
  const script = [reading('a.txt'), reading('a.txt'), fault, 'Done'];
  const { app, requests } = await askingOn('chat', script, { tools: null, files });
  expect([await app.invoke('ask'), requests[3].results[0].text]).toEqual([
    'Done',
    expect.stringContaining('Cut to make room'),
  ]);
});

test('a refused PDF does not cost the picture beside it', async () => {
  const script = [reading('dot.png', 'a.pdf'), refusal('The PDF specified was not valid'), 'Done'];
  const { app, requests } = await askingOn('anthropic', script, { tools: null, files });
  await app.exits(0, 'ask');
  expect([png, pdf].map((file) => requests[2].raw.includes(file.toString('base64')))).toEqual([
    true,
    false,
  ]);
});

test('a prompt that only fits beside a shorter reply gets one, and the next prompt does not', async () => {
  const script = [
    refusal('input length and `max_tokens` exceed context limit: 175000 + 32000 > 200000'),
    'Done',
  ];
  const { app, requests } = await askingOn('anthropic', script);
  await app.invoke('ask');
  await app.invoke('ask');
  expect(requests.map(({ body }) => body.max_tokens)).toEqual([32_000, 4096, 32_000]);
});

test('a call within reasoning that was never closed is run, and one that was lost is asked for', async () => {
  const hidden =
    '<think>I will.\n<function=add><parameter=a>1</parameter><parameter=b>2</parameter></function>';
  const lost = { events: [chunk({ content: 'Let me look.' }, 'tool_calls')] };
  const { app, streamed } = await askingOn('chat', [hidden, lost, callAdd, 'Done']);
  expect([...(await streamed()), app.lines('adds').length]).toEqual(['Done', 'Done', 2]);
});

test('an empty answer is no text for returns', async () => {
  const { app } = await askingOn('chat', ['<think>Hmm', 'Blue'], {
    metadata: { returns: { type: 'string' } },
  });
  expect(await app.invoke('ask')).toBe('Blue');
});

test("Gemini's arguments may come piece by piece", async () => {
  const pieces = [
    { jsonPath: '$.a', stringValue: '12' },
    { jsonPath: '$.a', stringValue: '00' },
    { jsonPath: '$.b', numberValue: 34 },
  ];
  const calls = [
    { name: 'add', willContinue: true },
    ...pieces.map((piece) => ({ partialArgs: [piece] })),
    {},
  ];
  const events = calls.map((functionCall) => ({
    candidates: [{ content: { parts: [{ functionCall }] }, finishReason: 'STOP' }],
  }));
  const { app, requests } = await askingOn('gemini', [{ events }, 'Done']);
  await app.invoke('ask');
  expect(requests[1].results.map(({ text }) => text)).toEqual(['1234']);
});

test("a compaction on Anthropic's server is paid for", async () => {
  const iterations = [
    { type: 'compaction', input_tokens: 1_000_000 },
    { type: 'message', input_tokens: 10 },
  ];
  const body = {
    content: [{ type: 'text', text: 'Done' }],
    stop_reason: 'end_turn',
    usage: { input_tokens: 10, iterations },
  };
  const { app } = await askingOn('anthropic', [
    { status: 200, body, headers: { 'content-type': 'application/json' } },
  ]);
  await app.invoke('ask');
  expect(await app.invoke('run-show')).toMatchObject({
    tokens: 10,
    cost: expect.closeTo(3.00003, 6),
  });
});

test('a key reaches neither a hint through the URL, nor a fallback through the environment', async () => {
  const spare = await wireServer('chat', [refusal('no such model', 404)]);
  const settings = { 'api-key': null, fallback: [{ 'base-url': `${spare.url}?key=in-the-query` }] };
  const { app, requests } = await askingOn('chat', [refusal('busy', 503)], {
    settings,
    env: { OPENAI_API_KEY: 'dummy-env' },
  });
  expect((await app.exits(1, 'ask')).err).not.toContain('in-the-query');
  expect([requests, spare.requests].map(([{ headers }]) => headers.authorization)).toEqual([
    'Bearer dummy-env',
    'Bearer none',
  ]);
});
