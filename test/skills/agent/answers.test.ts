// Reading an answer, on each wire format.
import { describe, expect, test } from 'vitest';
import { js, schema, until } from '../../support/project.js';
import { formatNames, signature } from '../../support/wire-formats.js';
import { askingOn, callAdd } from '../../support/wire-server.js';

describe.each(formatNames)('%s', (format) => {
  const thinking = [
    { reasoning: 'I should add.', text: 'Let me add them.', ...callAdd },
    { reasoning: 'Now I know.', text: 'It is 1234.' },
  ];

  test('only the answer is returned and streamed, and the reasoning goes back', async () => {
    const { requests, streamed } = await askingOn(format, thinking);
    expect(await streamed()).toEqual(['It is 1234.', 'It is 1234.']);
    expect(requests[1].raw).toContain(
      format === 'chat' ? '"reasoning_content":"I should add."' : signature,
    );
    expect(requests[1].results).toEqual([{ id: requests[1].calls[0].id, text: '1234' }]);
  });

  test('-v and the journal show reasoning and commentary', async () => {
    const { app } = await askingOn(format, thinking);
    const { out, err } = await app.exits(0, 'ask -v');
    expect([out, err]).toEqual([
      'It is 1234.\n',
      expect.stringMatching(/I should add.*Let me add them.*Now I know/s),
    ]);
    const { calls } = await app.invoke('run-show');
    expect(calls.filter(({ kind }) => kind === 'request')).toMatchObject([
      { reasoning: 'I should add.', commentary: 'Let me add them.', result: undefined },
      { reasoning: 'Now I know.', result: 'It is 1234.' },
    ]);
  });

  test('a leading think block reaches neither the text nor returns', async () => {
    const text = '<think>Is it {"n": 1}? No.</think>\n\n{"n": 2}';
    expect(await (await askingOn(format, [text], { tools: [] })).streamed()).toEqual([
      '{"n": 2}',
      '{"n": 2}',
    ]);
    const { app } = await askingOn(format, [text], {
      metadata: { returns: schema({ n: 'integer' }) },
    });
    expect(await app.invoke('ask')).toEqual({ n: 2 });
  });

  test.each([
    ['cut', /cut off/],
    ['filtered', /withheld/],
    ['refused', /withheld/],
  ])('a reply that is %s fails, runs no tool, and is paid for', async (end, message) => {
    const { app, requests } = await askingOn(format, [{ text: 'Half', ...callAdd, end }], {
      settings: { retries: 2 },
    });
    expect(await app.failure('ask')).toMatchObject({
      code: 'MODEL',
      message: expect.stringMatching(message),
    });
    expect([requests.length, app.has('adds'), (await app.invoke('run-show')).tokens]).toEqual([
      1,
      false,
      150,
    ]);
  });

  test.each(['lost', 'malformed', 'error', 'stalled'])(
    'a stream that is %s is retried, or fails',
    async (end) => {
      const broken = { text: 'Half', ...callAdd, end };
      const settings = { retries: 1, 'idle-timeout': end === 'stalled' ? '1s' : 0 };
      const { app, requests, streamed } = await askingOn(format, [broken, 'Whole', broken], {
        settings,
      });
      expect([...(await streamed()), requests[1].raw]).toEqual(['Whole', 'Whole', requests[0].raw]);
      const reasons = {
        lost: /ended before/,
        malformed: /malformed|checksum/,
        error: /fell over/,
        stalled: /nothing .* for 1s/,
      };
      expect([(await app.failure('ask')).message, app.has('adds')]).toEqual([
        expect.stringMatching(reasons[end]),
        false,
      ]);
    },
  );

  test('an empty answer is asked for again, and then fails', async () => {
    const { app, requests } = await askingOn(format, [
      { reasoning: 'Hmm.' },
      'Here',
      { text: ' \n' },
    ]);
    expect([await app.invoke('ask'), requests[1].raw]).toEqual([
      'Here',
      expect.stringContaining('was empty'),
    ]);
    expect([(await app.failure('ask')).message, requests.length]).toEqual([
      expect.stringContaining('empty answer'),
      4,
    ]);
  });

  test('after a tool has run, it succeeds with a warning', async () => {
    const { app, requests } = await askingOn(format, [callAdd, {}]);
    const { out, err } = await app.exits(0, 'ask');
    expect([out.trim(), err, requests.length]).toEqual([
      '',
      expect.stringContaining('gave no answer'),
      3,
    ]);
  });

  test('a call that is written as text is run, and an unclear one is asked for again', async () => {
    const written =
      'Adding.\n<tool_call>\n{"name": "add", "arguments": {"a": "1200", "b": 34}}\n</tool_call>';
    const { app, requests, streamed } = await askingOn(format, [
      written,
      'add(a=1, b=2)',
      'Done',
      '<tool_call>{"name": "add", "argu',
    ]);
    expect([...(await streamed()), app.lines('adds').length]).toEqual(['Done', 'Done', 1]);
    expect([requests[1].results[0].text, requests[2].raw]).toEqual([
      '1234',
      expect.stringContaining('as text'),
    ]);
    expect((await app.failure('ask')).message).toContain('keeps writing a tool call as text');
  });

  test("a model's sloppy arguments and names are read, and those of code are not", async () => {
    const params = schema({
      items: { type: 'array', items: { type: 'string' } },
      'max-days': 'integer',
      'note?': 'string',
    });
    const files = { 'skills/pack-bag.skill.js': js('return args;', { params }) };
    const sloppy = { items: '["tent", 2]', maxDays: '3', note: null };
    const { app, requests } = await askingOn(
      format,
      [{ calls: [['functions.pack_bag', sloppy]] }, 'Done'],
      {
        tools: 'pack-bag',
        files,
      },
    );
    await app.invoke('ask');
    expect(JSON.parse(requests[1].results[0].text)).toEqual({
      items: ['tent', '2'],
      'max-days': 3,
    });
    expect((await app.failure('pack-bag', { items: [], 'max-days': '3' })).code).toBe(
      'INVALID_ARGS',
    );
  });

  test('cached tokens and long prompts are priced as such, in the journal, in budgets and in skill-cost', async () => {
    const rates = {
      input: 2,
      output: 10,
      'cache-read': 0.2,
      tiers: [{ above: 200_000, input: 4, output: 20, 'cache-read': 0.4 }],
    };
    const script = [
      { ...callAdd, usage: { input: 100_000, cacheRead: 90_000, output: 1000 } },
      { text: 'Done', usage: { input: 300_000, cacheRead: 100_000, output: 1000 } },
    ];
    // Uncached, the first request alone would use up the budget.
    const { app } = await askingOn(format, script, {
      settings: { id: 'm' },
      project: { prices: { m: rates }, budget: { cost: 0.1 } },
    });
    await app.invoke('ask');
    const cost = expect.closeTo(0.02 + 0.018 + 0.01 + (0.8 + 0.04 + 0.02), 9);
    expect(await app.invoke('run-show')).toMatchObject({ tokens: 402_000, cost });
    expect(await app.invoke('skill-cost', { ref: 'ask' })).toMatchObject({
      basis: 'journal',
      cost,
    });
  });

  test.each([[[]], [null]])(
    'with the tools %j, the answer streams before it has ended',
    async (tools) => {
      const pieces = [];
      const before = until(() => pieces.join('') === 'An answer.');
      const { app } = await askingOn(format, [{ text: 'An answer.', before }], { tools });
      await Promise.all([
        before,
        app.invoke(
          'ask',
          {},
          { onEvent: ({ type, text }) => type === 'text' && pieces.push(text) },
        ),
      ]);
      expect(pieces.join('')).toBe('An answer.');
    },
  );
});

test.each([
  [
    'anthropic',
    'claude-sonnet-4-5',
    { input: 100_000, cacheRead: 80_000, cacheWrite: 10_000 },
    0.03 + 0.024 + 0.0375 + 0.015,
  ],
  ['anthropic', 'claude-sonnet-4-5', { input: 250_000, cacheRead: 240_000 }, 0.06 + 0.144 + 0.0225],
  [
    'bedrock',
    'us.anthropic.claude-sonnet-4-6',
    { input: 100_000, cacheWrite: 100_000 },
    0.4125 + 0.0165,
  ],
  ['responses', 'gpt-5.4', { input: 100_000, cacheRead: 99_000 }, 0.0025 + 0.02475 + 0.015],
  ['gemini', 'gemini-2.5-pro', { input: 300_000, cacheRead: 200_000 }, 0.25 + 0.05 + 0.015],
])('the listed price on %s of %s for %j', async (format, id, usage, cost) => {
  const { app } = await askingOn(format, [{ text: 'Done', usage: { output: 1000, ...usage } }], {
    settings: { id },
  });
  await app.invoke('ask');
  expect((await app.invoke('run-show')).cost).toBeCloseTo(cost, 9);
});

describe('what only one format has', () => {
  const chunks = (...deltas) => ({
    events: [
      ...deltas.map((delta) => ({ choices: [{ delta }] })),
      { choices: [{ finish_reason: 'stop' }] },
    ],
  });
  const call = {
    tool_calls: [{ id: 'abc', function: { name: 'add', arguments: '{"a":1,"b":2}' } }],
  };
  const thought = (text) => ({ type: 'thinking', thinking: [{ type: 'text', text }] });

  test.each([
    [[{ reasoning: 'a' }, { reasoning: 'b' }], { reasoning: 'ab', content: '' }],
    [[{ content: [thought('a')] }, { content: [thought('b')] }], { content: [thought('ab')] }],
    [[{ content: '<think>a</think>' }], { content: '<think>a</think>' }],
    [
      [
        { reasoning: 'a', reasoning_details: [{ type: 'reasoning.text', index: 0, text: 'a' }] },
        { reasoning: 'b', reasoning_details: [{ type: 'reasoning.text', index: 0, text: 'b' }] },
        {
          reasoning_details: [
            { type: 'reasoning.text', index: 0, signature: 's' },
            { type: 'reasoning.encrypted', data: 'e' },
          ],
        },
      ],
      {
        content: '',
        reasoning_details: [
          { type: 'reasoning.text', index: 0, text: 'ab', signature: 's' },
          { type: 'reasoning.encrypted', data: 'e' },
        ],
      },
    ],
  ])('chat: reasoning that comes as %j goes back in that form', async (deltas, fields) => {
    const { requests, streamed } = await askingOn('chat', [
      chunks(...deltas, call),
      chunks(...deltas, { content: '3' }),
    ]);
    expect(await streamed()).toEqual(['3', '3']);
    expect(requests[1].messages[2]).toEqual({
      role: 'assistant',
      tool_calls: expect.anything(),
      ...fields,
    });
  });

  test("chat: reasoning that only the total counts, and OpenRouter's own charge", async () => {
    const usage = { prompt_tokens: 10, completion_tokens: 2, total_tokens: 300, cost: 0.5 };
    const events = [...chunks({ content: 'Done' }).events, { choices: [], usage }];
    const { app } = await askingOn('chat', [{ events }], { settings: { provider: 'openrouter' } });
    await app.invoke('ask');
    expect(await app.invoke('run-show')).toMatchObject({ tokens: 300, cost: 0.5 });
  });

  test('responses: a phase tells commentary from the answer, and goes back', async () => {
    const message = (phase, text) => ({
      type: 'message',
      id: phase,
      phase,
      content: [{ type: 'output_text', text }],
    });
    const completed = (...output) => ({
      events: [
        ...output.flatMap((item, output_index) => [
          { type: 'response.output_item.added', output_index, item },
          ...(item.content ?? []).map(({ text }) => ({
            type: 'response.output_text.delta',
            output_index,
            delta: text,
          })),
        ]),
        { type: 'response.completed', response: { status: 'completed', output } },
      ],
    });
    const script = [
      completed(message('commentary', 'One moment.')),
      completed(message('commentary', 'Found it.'), message('final_answer', 'Blue')),
    ];
    const { requests, streamed } = await askingOn('responses', script, { tools: [] });
    expect(await streamed()).toEqual(['Blue', 'Blue']);
    expect(requests[1].body).toMatchObject({
      store: false,
      input: [{}, { id: 'commentary', phase: 'commentary' }, {}],
    });
  });

  test("anthropic: text before a server's tool is commentary, and a paused turn goes on with all its blocks", async () => {
    const blocks = [
      { type: 'redacted_thinking', data: 'x' },
      { type: 'text', text: 'Searching.' },
      { type: 'server_tool_use', id: 's', name: 'web_search', input: {} },
    ];
    const events = [
      ...blocks.map((content_block, index) => ({
        type: 'content_block_start',
        index,
        content_block,
      })),
      {
        type: 'content_block_delta',
        index: 2,
        delta: { type: 'input_json_delta', partial_json: '{"query":"q"}' },
      },
      { type: 'message_delta', delta: { stop_reason: 'pause_turn' } },
    ];
    const { requests, streamed } = await askingOn('anthropic', [{ events }, 'Found']);
    expect(await streamed()).toEqual(['Found', 'Found']);
    expect(requests[1].messages.at(-1).content).toEqual([
      blocks[0],
      blocks[1],
      { ...blocks[2], input: { query: 'q' } },
    ]);
  });

  test.each([
    [
      'responses',
      {
        status: 'completed',
        output: [{ type: 'message', content: [{ type: 'output_text', text: 'Whole' }] }],
      },
    ],
    ['anthropic', { content: [{ type: 'text', text: 'Whole' }], stop_reason: 'end_turn' }],
    [
      'gemini',
      [{ candidates: [{ content: { parts: [{ text: 'Whole' }] }, finishReason: 'STOP' }] }],
    ],
  ])('%s: a server may answer in one piece', async (format, body) => {
    const { streamed } = await askingOn(format, [
      { status: 200, body, headers: { 'content-type': 'application/json' } },
    ]);
    expect(await streamed()).toEqual(['Whole', 'Whole']);
  });
});
