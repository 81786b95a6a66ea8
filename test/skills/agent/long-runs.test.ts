// Caching, and a context that fills up, on each wire format.
import { describe, expect, test } from 'vitest';
import { js } from '../../support/project.js';
import { formatNames } from '../../support/wire-formats.js';
import { askingOn, callAdd, png, refusal } from '../../support/wire-server.js';

const withoutMarks = (raw) =>
  raw.replace(
    /,"cache_control":\{"type":"ephemeral"\}|,\{"cachePoint":\{"type":"default"\}\}/g,
    '',
  );
const isSummary = ({ raw }) => raw.includes('Summarise the record');
const compactionsOf = async (app) =>
  (await app.invoke('run-show')).calls.filter(({ kind }) => kind === 'compaction');

const complaints = {
  chat: "This model's maximum context length is 16000 tokens. However, your messages resulted in more.",
  responses: 'Your input exceeds the context window of this model.',
  anthropic: 'prompt is too long: 17000 tokens > 16000 maximum',
  bedrock: 'Input is too long for requested model.',
  gemini: 'The input token count (17000) exceeds the maximum number of tokens allowed (16000).',
};

/**
 * A model with a context of 16,000 tokens that makes `turns` calls. It counts a token for four
 * bytes.
 */
function worker(format, turns, replyFor, summary = 'The summary.') {
  const state = { turn: 0, refusals: 0, input: 0, output: 0 };
  const script = (request) => {
    const input = Math.ceil(request.raw.length / 4);
    if (input > 16_000) {
      state.refusals++;
      return refusal(complaints[format]);
    }
    if (isSummary(request) && typeof summary !== 'string') return summary;
    Object.assign(state, { input: state.input + input, output: state.output + 50 });
    if (isSummary(request)) return { text: summary, usage: { input } };
    return {
      usage: { input },
      ...(state.turn < turns ? replyFor(state.turn++) : { text: 'Done' }),
    };
  };
  return { state, script };
}

const chapters = Object.fromEntries(
  Array.from({ length: 25 }, (_, n) => [`${n}.txt`, `Chapter ${n} 👩‍🌾. `.repeat(400)]),
);
const reading = (turn) => ({
  reasoning: 'Next.',
  calls: [['file-read', { path: turn === 3 ? 'dot.png' : `${turn}.txt` }]],
});
const talking = (turn) => ({ text: `Remark ${turn}. `.repeat(600), ...callAdd });

describe.each(formatNames)('%s', (format) => {
  test('each request begins with the one before it, byte for byte', async () => {
    const script = [
      { reasoning: 'Hmm.', text: 'So.', ...callAdd },
      reading(3),
      {},
      '{"n": "x"}',
      callAdd,
      '{"n": 1}',
    ];
    const metadata = { returns: { type: 'object', properties: { n: { type: 'integer' } } } };
    const { app, requests } = await askingOn(format, script, {
      tools: 'add file-read',
      files: { 'dot.png': png },
      metadata,
    });
    await app.invoke('ask');
    const bodies = requests.map(({ raw }) => withoutMarks(raw));
    expect(bodies).toHaveLength(6);
    for (const [index, body] of bodies.slice(1).entries()) {
      const before = bodies[index].slice(0, -']}'.length);
      expect(body.slice(0, before.length)).toBe(before);
    }
  });

  test.each([
    ['the server refuses it', {}],
    ['its window is known', { 'context-window': 16_000 }],
  ])(
    'a task of 25 calls that reads a picture and outgrows the context finishes, when %s',
    async (_, known) => {
      const { state, script } = worker(format, 25, reading);
      const options = {
        tools: 'file-read',
        files: { ...chapters, 'dot.png': png },
        settings: { id: 'm', ...known },
      };
      const { app, requests } = await askingOn(format, script, {
        ...options,
        project: { prices: { m: { input: 3, output: 15 } } },
      });
      expect(await app.invoke('ask')).toBe('Done');
      // Where the server does not say how large the context is, it can take a second refusal to
      // learn.
      expect(known['context-window'] ? [0] : [1, 2]).toContain(state.refusals);
      expect(
        requests.every(({ raw }) => raw.includes('Do the job.') && !raw.includes('\ufffd')),
      ).toBe(true);
      expect(requests[4].raw).toContain(png.toString('base64'));
      expect(requests.at(-1).results.at(-1).text).toBe(chapters['24.txt']);
      const cost = expect.closeTo((state.input * 3 + state.output * 15) / 1e6, 9);
      expect(await app.invoke('run-show')).toMatchObject({
        tokens: state.input + state.output,
        cost,
      });
      expect((await compactionsOf(app))[0].args.results[0]).toMatchObject({
        tool: 'file-read',
        args: '{"path":"0.txt"}',
      });
    },
  );

  test('when cutting results is not enough, old turns are summarised, and a summary is not a turn', async () => {
    const { app, requests, streamed } = await askingOn(format, worker(format, 25, talking).script, {
      settings: { 'max-turns': 26 },
    });
    expect(await streamed()).toEqual(['Done', 'Done']);
    const { raw, calls, results } = requests.at(-1);
    expect([
      raw.split('Do the job.').length,
      raw.split('The summary.').length,
      raw.includes('Remark 0.'),
    ]).toEqual([2, 2, false]);
    expect(results.map(({ id }) => id)).toEqual(calls.map(({ id }) => id));
    const [first, second] = requests.filter(isSummary);
    expect([first.tools, first.raw, second.raw]).toEqual([
      [],
      expect.stringContaining('Remark 0.'),
      expect.stringContaining('The summary.'),
    ]);
    expect((await compactionsOf(app))[0].args).toMatchObject({
      summary: 'The summary.',
      summarised: expect.any(Number),
    });
  });

  test('one result that is larger than the context is cut to fit, and a task that is larger fails', async () => {
    const { script } = worker(format, 1, () => ({ calls: [['big']] }));
    const files = { 'skills/big.skill.js': js('return "word ".repeat(20_000);') };
    const { app, requests } = await askingOn(format, script, { tools: 'big', files });
    expect([await app.invoke('ask'), requests.at(-1).results[0].text]).toEqual([
      'Done',
      expect.stringMatching(/^(word ){1000}.*Cut to make room/s),
    ]);
    const before = requests.length;
    expect((await app.failure('agent', { prompt: 'word '.repeat(20_000) })).hint).toContain(
      'too long for this model',
    );
    expect(requests.length).toBe(before + 1);
  });
});

test.each([
  ['anthropic', {}, 'cache_control'],
  ['bedrock', {}, 'cachePoint'],
  ['chat', { provider: 'openrouter', id: 'sonnet' }, 'cache_control'],
])('%s with %j is marked to its end, unless cache is false', async (format, settings, mark) => {
  const { app, requests } = await askingOn(format, [callAdd, callAdd, callAdd, 'Done'], {
    settings,
  });
  await app.invoke('ask');
  for (const { raw, messages } of requests) {
    expect(JSON.stringify(messages.at(-1))).toContain(mark);
    expect(raw.split(mark).length - 1).toBeLessThanOrEqual(4);
  }
  expect(withoutMarks(requests[3].raw).startsWith(withoutMarks(requests[2].raw).slice(0, -2))).toBe(
    true,
  );
  await app.exits(0, 'ask --config model.cache=false');
  expect(requests.at(-1).raw).not.toContain(mark);
});

test("a listed window is kept to by the server's count, however small the request looks", async () => {
  const script = [reading(0), { ...reading(1), usage: { input: 190_000 } }, 'Done'];
  const { app, requests } = await askingOn('anthropic', script, {
    tools: 'file-read',
    files: chapters,
    settings: { id: 'claude-haiku-4-5' },
  });
  await app.invoke('ask');
  expect(requests.at(-1).results.map(({ text }) => text)).toEqual([
    expect.stringContaining('Cut to make room'),
    chapters['1.txt'],
  ]);
});

test('when a request has too many pictures, the oldest give way, and no text is cut', async () => {
  const script = ({ raw, results }) => {
    if (raw.split('image/png').length > 4) return refusal('Request exceeds the maximum size', 413);
    if (results.length === 6) return 'Done';
    return reading(results.length === 0 ? 0 : 3);
  };
  const { app, requests } = await askingOn('anthropic', script, {
    tools: 'file-read',
    files: { ...chapters, 'dot.png': png },
  });
  await app.exits(0, 'ask');
  const texts = requests.at(-1).results.map(({ text }) => text);
  expect([texts[0], texts[1], texts[5]]).toEqual([
    chapters['0.txt'],
    expect.stringContaining('cannot be shown'),
    '',
  ]);
});

test('a summary that fails gives way to a list of what was done', async () => {
  const { app, requests } = await askingOn(
    'chat',
    worker('chat', 12, talking, refusal('No summaries')).script,
  );
  expect(await app.run('ask')).toMatchObject({
    out: 'Done\n',
    err: expect.stringContaining('could not be summarised'),
  });
  expect(requests.at(-1).raw).toContain('Called add with');
});

test('throttling that speaks of tokens cuts nothing', async () => {
  const script = [
    reading(0),
    reading(1),
    refusal('Too many tokens, please wait before trying again.', 429),
    'Done',
  ];
  const { app, requests } = await askingOn('bedrock', script, {
    tools: 'file-read',
    files: chapters,
    settings: { retries: 1 },
  });
  await app.invoke('ask');
  expect(requests[3].raw).toBe(requests[2].raw);
});
