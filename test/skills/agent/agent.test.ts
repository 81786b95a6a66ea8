import { describe, expect, test } from 'vitest';
import { js, main, md, model, project, schema, until } from '../../support/project.js';

const add = js('(ctx.globals.adds ??= []).push(args); return args.a + args.b;', {
  params: schema({ a: 'number', b: 'number' }),
  tags: ['math'],
});
const callAdd = { calls: [['add', { a: 1200, b: 34 }]] };

async function asking(script, { tools = 'add', metadata = {}, settings = {}, files = {} } = {}) {
  const llm = await model(script);
  const app = project({
    'main.skill.md': main({ model: { ...llm.config, ...settings } }),
    'skills/add.skill.js': add,
    'skills/adds.skill.js': js('return ctx.globals.adds ?? [];'),
    'skills/ask.skill.md': md({ 'allowed-tools': tools, metadata }, 'Question'),
    ...files,
  });
  return { app, llm, requests: llm.requests };
}

describe('tools', () => {
  test('a model is offered what the list names, less what is hidden, broken or closed to it', async () => {
    const files = {
      'skills/ad-hidden.skill.js': js('', { visibility: 'hidden' }),
      'skills/ad-closed.skill.js': js('', undefined, { 'disable-model-invocation': true }),
      'skills/ad-list.skill.js': js('', { params: { properties: { list: { type: 'array' } } } }),
    };
    const { app, requests } = await asking(['Done'], { tools: '#math ad-* ask* nothing', files });
    await app.invoke('ask');
    expect(requests[0].tools).toEqual(['ad-list', 'add']);
    expect(requests[0].body.tools[0].function.parameters).toEqual({
      type: 'object',
      properties: { list: { type: 'array', items: {} } },
    });
  });

  test('it can call nothing else, by name, path or inline ref', async () => {
    const names = ['adds', './skills/add.skill.js', 'inline://code,export default () => 1'];
    const { app, requests } = await asking(
      [
        {
          calls: [
            ...names.map((name) => [name, { a: 1, b: 1 }]),
            ['skill-describe', { ref: './skills/add.skill.js' }],
          ],
        },
        'Done',
      ],
      { tools: 'add skill-describe' },
    );
    await app.invoke('ask');
    const results = requests[1].body.messages.filter(({ role }) => role === 'tool');
    expect(results.map(({ content }) => content.startsWith('[ERROR]'))).toEqual([
      true,
      true,
      true,
      true,
    ]);
    expect(await app.invoke('adds')).toEqual([]);
  });

  test(':tool offers one more, and an empty list offers none', async () => {
    const files = { 'skills/named.skill.md': md({ 'allowed-tools': [] }, 'Use :tool[add].') };
    const { app, requests } = await asking(['Done', callAdd, 'Done'], { tools: [], files });
    await app.invoke('ask');
    await app.invoke('named');
    expect([requests[0].tools, requests[1].tools, requests[1].last, requests[2].last]).toEqual([
      [],
      ['add'],
      'Use add.',
      '1234',
    ]);
  });

  test("another author's list approves nothing", async () => {
    const { app, requests } = await asking([callAdd, 'Done'], {
      files: { '.claude/skills/theirs/SKILL.md': md({ 'allowed-tools': 'add' }, 'Hi') },
    });
    expect(await app.text('theirs')).toBe('Done');
    expect([requests[1].last, requests[0].system]).toEqual([
      expect.stringContaining('DENIED'),
      expect.stringContaining(app.path('.claude/skills/theirs')),
    ]);
  });

  test('code hands tools to the agent, within its own list, on its own model', async () => {
    const body =
      'return ctx.manager.invoke("agent", { prompt: "Hi", system: "Be brief.", tools: args.tools });';
    const files = {
      'skills/free.skill.js': js(body, { model: { id: 'mine' } }),
      'skills/bound.skill.js': js(body, undefined, { 'allowed-tools': 'agent add' }),
    };
    const { app, requests } = await asking([callAdd, 'Done'], { files });
    await app.invoke('free', { tools: ['add'] });
    await app.invoke('bound', { tools: ['add*'] });
    await app.invoke('bound');
    expect(requests.map(({ tools, body }) => `${tools} ${body.model}`)).toEqual([
      'add mine',
      'add mine',
      'add scripted',
      'add scripted',
    ]);
    expect([requests[1].last, requests[0].system]).toEqual([
      '1234',
      expect.stringContaining('Be brief.'),
    ]);
  });

  test('parallel calls all run, beside text', async () => {
    const { app, requests } = await asking([
      {
        text: 'Let me see.',
        calls: [
          ['add', { a: 1, b: 2 }],
          ['add', { a: 3, b: 4 }],
        ],
      },
      'Done',
    ]);
    expect(await app.invoke('ask')).toBe('Done');
    expect(requests[1].body.messages.slice(2).map(({ content }) => content)).toEqual([
      'Let me see.',
      '3',
      '7',
    ]);
  });

  test('a failure, an empty result and a huge one all go back as text', async () => {
    const files = {
      'skills/t-fail.skill.js': js('throw new Error("no luck");'),
      'skills/t-none.skill.js': js(''),
      'skills/t-huge.skill.js': js('return "é".repeat(1e6);'),
    };
    const { app, requests } = await asking(
      [{ calls: [['t-fail'], ['t-none'], ['t-huge']] }, 'Done'],
      {
        tools: 't-*',
        files,
      },
    );
    await app.invoke('ask');
    const [failed, none, huge] = requests[1].body.messages.slice(-3).map(({ content }) => content);
    expect([failed, none, Buffer.byteLength(huge) <= 100 * 1024]).toEqual([
      expect.stringContaining('no luck'),
      '(no output)',
      true,
    ]);
    expect(huge).toMatch(/^é+\n\[Cut: the result has 2000000 bytes/);
  });

  test('many tools become a catalogue', async () => {
    const files = Object.fromEntries(
      Array.from({ length: 45 }, (_, n) => [`skills/t${n}.skill.md`, `Tool number ${n}.`]),
    );
    const script = [
      { calls: [['describe_tool', { name: 'add' }]] },
      {
        calls: [
          ['call_tool', { name: 'add', args: { a: 1, b: 2 } }],
          ['call_tool', { name: 'adds' }],
        ],
      },
      'Done',
    ];
    const { app, requests } = await asking(script, { tools: 't* add', files });
    await app.invoke('ask');
    expect([requests[0].tools, requests[0].system]).toEqual([
      ['describe_tool', 'call_tool'],
      expect.stringContaining('- t44: Tool number 44.'),
    ]);
    expect([requests[1].last, requests[2].text]).toEqual([
      expect.stringContaining('"required":["a","b"]'),
      expect.stringMatching(/\n3\n.*no tool named adds/),
    ]);
  });

  test('a context skill speaks for the tools it names', async () => {
    const context = (tools, text) =>
      md({ ...(tools && { 'allowed-tools': tools }), metadata: { role: 'context' } }, text);
    const files = {
      'skills/c1.skill.md': context('add', 'Sums are for :context[project.name].'),
      'skills/c2.skill.md': context('other', 'Unrelated.'),
      'skills/c3.skill.js': js('return "Always.";', { role: 'context' }),
      '.agent-apps/packages/p/c4.skill.md': context(undefined, 'Uninvited.'),
    };
    const { app, requests } = await asking(['Done'], { files });
    await app.invoke('ask');
    expect(requests[0].system).toMatch(/Sums are for app\.\n\nAlways\.$/);
  });

  test('a model that never stops meets max-turns, and one that calls itself meets the call depth', async () => {
    const { app, requests } = await asking([callAdd], { settings: { 'max-turns': 3 } });
    expect([(await app.failure('ask')).code, requests.length]).toEqual(['LIMIT', 3]);
    const looping = await asking([{ calls: [['ask']] }], { tools: 'ask' });
    expect([(await looping.app.failure('ask')).message, looping.requests.length]).toEqual([
      expect.stringContaining('call depth'),
      64,
    ]);
  });
});

describe('returns', () => {
  const score = schema({ score: 'integer' });

  test.each([
    [score, { calls: [['submit_result', { score: 1 }]] }, { score: 1 }],
    [score, 'Here:\n```json\n{"score": 2}\n```', { score: 2 }],
    [score, 'It is {"score": 3}, I think.', { score: 3 }],
    [
      { type: 'array', items: { $ref: '#/$defs/n' }, $defs: { n: { type: 'number' } } },
      { calls: [['submit_result', { result: [4] }]] },
      [4],
    ],
    [{ type: 'boolean' }, 'false', false],
    [{ type: 'string' }, '12', '12'],
    [{ enum: ['yes', 'no'] }, 'yes\n', 'yes'],
  ])('%j from %j, in one request', async (returns, reply, result) => {
    const { app, requests } = await asking([reply], { metadata: { returns } });
    expect([await app.invoke('ask'), requests.length]).toEqual([result, 1]);
  });

  test('a wrong answer goes back with its faults, and no tool runs again', async () => {
    const { app, requests } = await asking(
      [callAdd, '{"score": "high"}', { calls: [['submit_result', {}]] }, '{"score": 9}'],
      { metadata: { returns: score } },
    );
    expect(await app.invoke('ask')).toEqual({ score: 9 });
    expect([requests[2].text, requests[3].last]).toEqual([
      expect.stringMatching(/1234.*score must be an integer/s),
      expect.stringContaining('score is required'),
    ]);
    expect(await app.invoke('adds')).toHaveLength(1);
  });

  test.each([
    ['no JSON'],
    [{}],
    [{ calls: [['submit_result', {}]] }],
    [{ calls: [['submit_result', '{"sco']] }],
  ])('but only twice: %j', async (reply) => {
    const { app, requests } = await asking([reply], { metadata: { returns: score } });
    expect([(await app.failure('ask')).code, requests.length]).toEqual(['INVALID_RESULT', 3]);
  });
});

describe('faults', () => {
  test.each([
    [{ status: 429 }],
    [{ status: 529 }],
    [{ text: 'Half', cut: 'end' }],
    [{ text: 'Half', cut: 'reset' }],
    [{ ...callAdd, cut: 'end' }],
  ])('%j is retried within the turn', async (fault) => {
    const { app, requests } = await asking([callAdd, fault, 'Done']);
    expect([await app.invoke('ask'), requests.length, (await app.invoke('adds')).length]).toEqual([
      'Done',
      3,
      1,
    ]);
    expect(requests[2].body).toEqual(requests[1].body);
  });

  test('Retry-After is waited for, unless it is too long', async () => {
    const { app, requests } = await asking([
      { status: 429, headers: { 'retry-after': '1' } },
      { status: 429, headers: { 'retry-after': '3600' } },
    ]);
    expect([(await app.failure('ask')).code, requests.length]).toEqual(['MODEL', 2]);
    expect(requests[1].at - requests[0].at).toBeGreaterThanOrEqual(950);
  });

  test('after its retries a fallback carries on, without the first key', async () => {
    const spare = await model([callAdd, 'Spare']);
    const fallback = [
      { 'base-url': spare.config['base-url'], id: 'spare' },
      { 'api-key': '${env.UNSET}' },
    ];
    const { app, requests } = await asking([callAdd, { status: 503 }], {
      settings: { retries: 1, fallback },
    });
    expect([await app.text('ask'), requests.length, spare.requests.length]).toEqual([
      'Spare',
      3,
      2,
    ]);
    expect(spare.requests[0]).toMatchObject({
      last: '1234',
      headers: { authorization: 'Bearer none' },
    });
  });

  test.each([
    [
      { status: 401, message: 'bad key dummy-key-for-tests' },
      /openai answered 401: bad key \*\*\*.*model\.api-key, or OPENAI_API_KEY/s,
    ],
    [{ status: 400 }, /openai answered 400.*model\.id/s],
    [{ status: 400, message: 'maximum context length is 8' }, /too long for this model/],
    [{ status: 404 }, /model\.id \(scripted\) and model\.base-url/],
    [{ text: 'Half', finish: 'length' }, /cut off by .*max-tokens/],
    [{ text: 'Half', finish: 'content_filter' }, /withheld/],
  ])('%j is not retried', async (fault, message) => {
    const { app, requests } = await asking([fault], {
      settings: { fallback: [{ provider: 'echo' }] },
    });
    const error = await app.failure('ask');
    expect([error.code, `${error.message} ${error.hint}`, requests.length]).toEqual([
      'MODEL',
      expect.stringMatching(message),
      1,
    ]);
  });

  test('a server that is down is named', async () => {
    const { app, llm } = await asking([], { settings: { retries: 0 } });
    llm.close();
    expect(await app.failure('ask')).toMatchObject({
      message: expect.stringContaining('ECONNREFUSED'),
      hint: expect.stringContaining(llm.url),
    });
  });

  const part = (fields, name, text) => ({
    tool_calls: [{ ...fields, function: { name, arguments: text } }],
  });

  test.each([
    [
      'no ids',
      [part({ index: 0 }, 'add', '{"a":1,"b":2}'), part({ index: 1 }, 'add', '{"a":3,"b":4}')],
    ],
    [
      'no indexes',
      [
        part({ id: 'x' }, 'add', '{"a":1,'),
        part({}, undefined, '"b":2}'),
        part({ id: 'y' }, 'add', '{"a":3,"b":4}'),
      ],
    ],
    [
      'interleaved parts',
      [
        part({ index: 0, id: 'x' }, 'add', '{"a":1,'),
        part({ index: 1, id: 'y' }, 'add', '{"a":3,"b":4}'),
        part({ index: 0, id: 'x' }, 'add', '"b":2}'),
      ],
    ],
    [
      'one index, and maps as arguments',
      [
        part({ index: 0, id: 'x' }, 'add', { a: 1, b: 2 }),
        part({ index: 0, id: 'y' }, 'add', { a: 3, b: 4 }),
      ],
    ],
  ])('a local server with no role, a wrong finish reason and %s', async (_name, deltas) => {
    const { app } = await asking([{ deltas, finish: 'stop' }, 'Done']);
    expect([await app.invoke('ask'), await app.invoke('adds')]).toEqual([
      'Done',
      [
        { a: 1, b: 2 },
        { a: 3, b: 4 },
      ],
    ]);
  });

  test('malformed arguments never run a tool, even one that needs none', async () => {
    const { app, requests } = await asking([{ calls: [['adds', '{"a":']] }, 'Done'], {
      tools: 'adds',
    });
    expect([await app.invoke('ask'), requests[1].last]).toEqual([
      'Done',
      expect.stringContaining('not valid JSON'),
    ]);
  });

  test.each(['openai', 'anthropic', 'bedrock', 'google'])(
    'a cancellation closes the request to %s',
    async (provider) => {
      const { app, requests } = await asking([{ hang: true }], { settings: { provider } });
      const controller = new AbortController();
      const failure = app.failure('ask', {}, { signal: controller.signal });
      await until(() => requests.length);
      controller.abort();
      expect((await failure).code).toBe('CANCELLED');
      await until(() => requests[0].closed);
    },
  );

  test.each(['anthropic', 'bedrock', 'google'])(
    '%s retries as often as retries says, and a bad key never',
    async (provider) => {
      const busy = await asking([{ status: 503 }], { settings: { provider, retries: 1 } });
      expect([(await busy.app.failure('ask')).message, busy.requests.length]).toEqual([
        expect.stringContaining(`${provider} answered 503`),
        2,
      ]);
      const locked = await asking([{ status: 401 }], { settings: { provider } });
      expect([(await locked.app.failure('ask')).hint, locked.requests.length]).toEqual([
        expect.stringContaining('model.api-key'),
        1,
      ]);
    },
  );
});

test('a caller hears of its own text, and of all usage', async () => {
  const files = { 'skills/inner.skill.md': md({ 'allowed-tools': [] }, 'Inner') };
  const { app } = await asking(
    [
      { calls: [['inner']] },
      { text: 'hidden', usageWithChoices: true },
      { deltas: [{ content: 'a' }, { content: 'b' }] },
    ],
    { tools: 'inner', files },
  );
  const events = [];
  await app.invoke('ask', {}, { onEvent: (event) => events.push(event) });
  expect(events.map((event) => event.text ?? event.type).join(' ')).toBe(
    'request usage tool request usage request a b usage',
  );
  expect(events[4]).toEqual({
    type: 'usage',
    provider: 'openai',
    model: 'scripted',
    input: 100,
    output: 50,
  });
});

test('a dropped file is a provider, under the same rules', async () => {
  const provider = js(`const { agent } = ctx.locals; agent.beginRequest();
    const [listed, other] = [await agent.callTool(args.tools[0].name, { a: 1, b: 2 }), await agent.callTool('adds', {})];
    return JSON.stringify([args.prompt, args.model.flavour, listed.text, other.failed]);`);
  const { app } = await asking([], {
    settings: { provider: 'mine', flavour: 'plain' },
    metadata: { returns: { type: 'array' } },
    files: { 'skills/agent-mine.skill.js': provider },
  });
  expect(await app.invoke('ask')).toEqual(['Question', 'plain', '3', true]);
});

test('a footnote in a refusal is not taken for the result', async () => {
  const { app } = await asking(['I cannot, see note [1].', '[2]'], {
    metadata: { returns: { type: 'array' } },
  });
  expect(await app.invoke('ask')).toEqual([2]);
});

test('a server may answer in one piece, or give no finish reason', async () => {
  const whole = {
    choices: [
      {
        message: {
          tool_calls: [{ id: 'x', function: { name: 'add', arguments: '{"a":1,"b":2}' } }],
        },
      },
    ],
  };
  const { app, requests } = await asking([{ whole }, { text: 'Done', finish: null }]);
  expect([await app.invoke('ask'), requests.length, requests[1].last]).toEqual(['Done', 2, '3']);
});

test("a context skill may run a prompt, and the project's middleware leaves it alone", async () => {
  const { app, llm, requests } = await asking(['quiet'], {
    files: {
      'skills/c.skill.md': md({ metadata: { role: 'context' } }, 'Be :skill[inner]'),
      'skills/inner.skill.md': md({ metadata: { shout: false } }, 'Hi'),
      'skills/shout.skill.js': js('return (await ctx.manager.next()).toUpperCase();', {
        role: 'middleware',
      }),
    },
  });
  app.write('main.skill.md', main({ model: llm.config, shout: true }));
  expect([await app.invoke('ask'), requests[1].system]).toEqual([
    'QUIET',
    expect.stringMatching(/Be quiet$/),
  ]);
});
