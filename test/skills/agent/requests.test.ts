// Sending a request, on each wire format: tools, inherited histories, settings, and servers that
// differ.
import { Ajv2020 } from 'ajv/dist/2020.js';
import { describe, expect, test } from 'vitest';
import { js, main } from '../../support/project.js';
import { formatNames, signature } from '../../support/wire-formats.js';
import { askingOn, callAdd, mcpShop, refusal, wireServer } from '../../support/wire-server.js';

const draft4 = {
  $schema: 'http://json-schema.org/draft-04/schema#',
  id: 'find',
  type: 'object',
  properties: {
    $top: { type: 'integer', minimum: 0, exclusiveMinimum: true, required: true },
    at: { type: 'array', items: [{ type: 'number' }, { $ref: '#/definitions/unit' }] },
    tree: { $ref: '#/definitions/tree' },
    name: { type: 'string', nullable: true, pattern: '^\\p{L}+$' },
  },
  definitions: {
    unit: { const: 'km' },
    tree: {
      type: 'object',
      properties: { branches: { type: 'array', items: { $ref: '#/definitions/tree' } } },
    },
  },
};

describe.each(formatNames)('%s', (format) => {
  test("an MCP tool's old schema and odd names are made acceptable, and the call gets its own names back", async () => {
    const script = [{ calls: [['shop-find', { _top: '5', at: [1, 'km'] }]] }, 'Done'];
    const { app, requests } = await askingOn(
      format,
      script,
      mcpShop([{ name: 'find', inputSchema: draft4 }]),
    );
    await app.invoke('ask');
    const [{ schema }] = requests[0].tools;
    expect(new Ajv2020().validateSchema(schema)).toBe(true);
    expect(JSON.stringify(schema)).not.toMatch(/"\$|"const"|"pattern"|nullable/);
    expect(schema).toMatchObject({
      required: ['_top'],
      properties: { _top: { exclusiveMinimum: 0 } },
    });
    expect(JSON.parse(requests[1].results[0].text)).toEqual(['find', { $top: 5, at: [1, 'km'] }]);
  });

  test('a name that starts with a digit, and half of a surrogate pair, are not sent as they are', async () => {
    const files = { 'skills/2fa.skill.js': js('return "a\\ud83d";') };
    const { app, requests } = await askingOn(
      format,
      [{ calls: [['tool_2fa'], ['no such/tool']] }, 'Done'],
      {
        tools: '2fa',
        files,
      },
    );
    await app.invoke('ask');
    expect(requests[1].calls.map(({ name }) => name)).toEqual(['tool_2fa', 'no_such_tool']);
    expect(requests[1].results.map(({ text }) => text)).toEqual([
      'a\ufffd',
      expect.stringContaining('not one of your tools'),
    ]);
  });

  test.each(formatNames)('its history is made fit for a fallback on %s', async (other) => {
    const spare = await wireServer(other, ['Spare']);
    const turn = {
      reasoning: 'Private.',
      text: '<think>Hidden.</think>Adding.',
      calls: [['add', { a: 1, b: 2 }, `functions.add:${'0'.repeat(70)}`]],
    };
    const settings = {
      headers: { 'x-gate': 'for-the-first' },
      fallback: [{ api: 'chat', ...spare.config, id: 'other' }],
    };
    const { app } = await askingOn(format, [turn, turn, refusal('busy', 503)], { settings });
    expect([await app.invoke('ask'), app.lines('adds').length]).toEqual(['Spare', 2]);
    const [{ raw, calls, results, headers }] = spare.requests;
    expect(raw).not.toMatch(new RegExp(`${signature}|Private|Hidden`));
    expect([results, headers['x-gate']]).toEqual([
      calls.map(({ id }) => ({ id, text: '3' })),
      undefined,
    ]);
    if (other === 'gemini') expect(raw).toContain('skip_thought_signature_validator');
    else
      expect([...new Set(calls.map(({ id }) => id))]).toEqual(
        Array(2).fill(expect.stringMatching(/^[a-z\d]{9}$/)),
      );
  });

  test('headers, effort and extra are sent, and a query in the URL stays one', async () => {
    const llm = await wireServer(format, ['Done']);
    const extra = { top_k: 5, temperature: null, generationConfig: { topK: 5 } };
    const model = {
      ...llm.config,
      'base-url': `${llm.url}/gate?v=1`,
      headers: { 'X-Team': 'garden' },
      effort: 'low',
      extra,
    };
    await (await askingOn(format, [], { files: { 'main.skill.md': main({ model }) } })).app.invoke(
      'ask',
    );
    const claude = { thinking: { type: 'adaptive' }, output_config: { effort: 'low' } };
    const efforts = {
      chat: { reasoning_effort: 'low' },
      responses: { reasoning: { effort: 'low' } },
      anthropic: claude,
      bedrock: { additionalModelRequestFields: claude },
      gemini: { generationConfig: { topK: 5, thinkingConfig: { thinkingLevel: 'LOW' } } },
    };
    const url = expect.stringMatching(/^\/gate\/[^?]+\?v=1/);
    expect(llm.requests[0]).toMatchObject({
      url,
      headers: { 'x-team': 'garden' },
      body: { top_k: 5, ...efforts[format] },
    });
  });

  test('on a model without tools, a prompt that listed none runs, and one that listed some says why not', async () => {
    const script = ({ tools }) =>
      tools.length ? refusal('tiny:1b does not support tools') : 'Plain';
    const plain = await askingOn(format, script, { tools: null });
    expect([
      await plain.app.invoke('ask'),
      await plain.app.invoke('ask'),
      plain.requests.length,
    ]).toEqual(['Plain', 'Plain', 3]);
    const { app } = await askingOn(format, script);
    expect(await app.failure('ask')).toMatchObject({
      message: expect.stringContaining('does not support tools'),
      hint: expect.stringContaining('allowed-tools'),
    });
  });

  test('signed reasoning that the provider no longer accepts is left out', async () => {
    const stale = format === 'chat' ? 'Stale.' : signature;
    const script = ({ raw }, turn) => {
      if (turn === 0) return { reasoning: 'Stale.', ...callAdd };
      return raw.includes(stale) ? refusal('Invalid `signature` in `thinking` block') : 'Done';
    };
    const { app } = await askingOn(format, script);
    expect([await app.invoke('ask'), app.lines('adds').length]).toEqual(['Done', 1]);
  });

  test.each([
    [{ error: 'flat reason' }],
    [{ message: 'flat reason' }],
    [[{ error: { message: 'flat reason' } }]],
    [{ detail: [{ loc: ['body', 'x'], msg: 'flat reason', input: 'Do the job.' }] }],
    [
      {
        error: {
          message: 'Provider returned error',
          metadata: { raw: '{"error":{"message":"flat reason"}}' },
        },
      },
    ],
    [{ unheard: { of: 'flat reason' } }],
    ['<html><style>p {}</style><p>flat reason</p></html>'],
  ])("the server's reason is found in %j", async (body) => {
    const { message } = await (await askingOn(format, [{ status: 400, body }])).app.failure('ask');
    expect(message).toMatch(/answered 400: .*flat reason/);
    expect(message).not.toMatch(/Do the job|<p>|object Object/);
  });
});

test.each([
  [
    'chat',
    { id: 'gpt-5.4', 'max-tokens': 9 },
    'max_completion_tokens',
    'Unrecognized request argument supplied: max_completion_tokens',
  ],
  [
    'chat',
    { id: 'm', 'max-tokens': 9 },
    '"max_tokens',
    "Unsupported parameter: 'max_tokens'. Use 'max_completion_tokens' instead.",
  ],
  ['chat', {}, 'stream_options', 'Unknown parameter: stream_options'],
  ['chat', {}, 'reasoning_content', "'messages.2': property 'reasoning_content' is unsupported"],
  ['chat', {}, '"system"', 'System role not supported'],
  [
    'chat',
    { temperature: 0 },
    'temperature',
    "Unsupported value: 'temperature' does not support 0",
  ],
  [
    'chat',
    { effort: 'max' },
    '"max"',
    "Unsupported value: 'reasoning_effort' does not support 'max'",
  ],
  ['chat', { effort: 'low' }, 'reasoning_effort', '"tiny" does not support thinking'],
  ['responses', {}, '"include"', 'Encrypted content is not supported with this model.'],
  [
    'responses',
    { effort: 'low' },
    '"summary":"auto"',
    'Your organization must be verified to generate reasoning summaries.',
  ],
  ['anthropic', {}, 'cache_control', 'system.0.cache_control: Extra inputs are not permitted'],
  [
    'anthropic',
    { id: 'other' },
    '32000',
    'max_tokens: 32000 > 8192, which is the maximum allowed number of output tokens',
  ],
  [
    'bedrock',
    {},
    'cachePoint',
    'You invoked an unsupported model or your request did not allow prompt caching.',
  ],
  [
    'gemini',
    { effort: 'minimal' },
    'MINIMAL',
    'Thinking level MINIMAL is not supported for this model.',
  ],
])(
  '%s with %j does without %s once the server has refused it',
  async (format, settings, refused, complaint) => {
    const script = ({ raw, results }) => {
      if (raw.includes(refused)) return refusal(complaint);
      return results.length < 2 ? { reasoning: 'Hmm.', ...callAdd } : 'Done';
    };
    const { app, requests } = await askingOn(format, script, { settings });
    expect([await app.invoke('ask'), requests.length]).toEqual(['Done', 4]);
  },
);

test.each([
  [
    'anthropic',
    { id: 'claude-haiku-4-5', effort: 'medium' },
    { thinking: { type: 'enabled', budget_tokens: 8192 } },
  ],
  ['anthropic', { id: 'opus', effort: 'none' }, { output_config: { effort: 'low' } }],
  [
    'bedrock',
    { id: 'us.amazon.nova-2-lite-v1:0', effort: 'max' },
    { additionalModelRequestFields: { reasoningConfig: { maxReasoningEffort: 'high' } } },
  ],
  [
    'gemini',
    { id: 'gemini-2.5-flash', effort: 'none' },
    { generationConfig: { thinkingConfig: { thinkingBudget: 0 } } },
  ],
  ['chat', { provider: 'openrouter', effort: 'high' }, { reasoning: { effort: 'high' } }],
  ['chat', { provider: 'deepseek', effort: 'none' }, { thinking: { type: 'disabled' } }],
])('%s with %j', async (format, settings, body) => {
  const { app, requests } = await askingOn(format, ['Done'], { settings });
  await app.invoke('ask');
  expect(requests[0].body).toMatchObject(body);
});

test('a header is a secret, and is dropped with the key when the server changes', async () => {
  const other = await wireServer('chat', ['Done']);
  const settings = { headers: { 'x-gate': 'Bearer opensesame', 'x-id': 'k9' } };
  const { app } = await askingOn('chat', [refusal('opensesame has expired', 401)], { settings });
  expect((await app.exits(1, 'ask')).err).toContain('*** has expired');
  expect(await app.text('run-show')).not.toContain('opensesame');
  expect((await app.json('ask --dry-run')).config.model.headers).toEqual({
    'x-gate': '***',
    'x-id': '***',
  });
  await app.exits(0, `ask --config model.base-url=${other.url}`);
  expect(other.requests[0].headers['x-gate']).toBeUndefined();
});

test('an unknown key is warned of, and a wrong value is refused', async () => {
  const { app } = await askingOn('chat', ['Done'], { settings: { max_tokens: 5, top_k: 1 } });
  expect((await app.exits(0, 'ask')).err).toMatch(
    /max_tokens is not known.*max-tokens.*top_k is not known.*model\.extra/s,
  );
  expect((await app.exits(2, 'ask --config model.effort=great')).err).toMatch(/model\.effort.*low/);
});

test('a redirect is followed on the same host alone, and a page is not taken for a stream', async () => {
  const redirect = (location) => ({ status: 307, body: '', headers: { location } });
  const script = [
    redirect('/moved'),
    'Done',
    redirect('http://127.0.0.2:1/x'),
    { status: 200, body: '<html>Please log in</html>' },
  ];
  const { app, requests } = await askingOn('chat', script);
  expect([await app.invoke('ask'), requests[1].url]).toEqual(['Done', '/moved']);
  expect((await app.failure('ask')).message).toContain('redirects to http://127.0.0.2:1/x');
  expect((await app.failure('ask')).message).toContain('Please log in');
});
