import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { js, main, md, model, project, repository, schema, until } from '../../support/project.js';

const words = ['alder', 'birch', 'cedar', 'damson', 'elm', 'hazel'];
const examplesOf = (some) => some.map((word) => ({ args: { word }, result: word.toUpperCase() }));
const loud = ({ body = 'Capitals: :arg[word]', tools = [], ...metadata } = {}) =>
  md(
    {
      'allowed-tools': tools,
      metadata: { params: schema({ word: 'string' }), examples: examplesOf(words), ...metadata },
    },
    body,
  );
const moduleOf = (body) => `export default async function (ctx, { word }) { ${body} }\n`;
const fenced = (body) => `Here.\n\`\`\`js\n${moduleOf(body)}\`\`\``;
const right = 'return word.toUpperCase();';
const artifact = 'workspace/skills/loud.skill.js';
const isWriting = ({ last }) => last.includes('Write a JavaScript module');
const shout = ({ last }) => last.replace('Capitals: ', '').toUpperCase();

async function setUp(script, skill = {}, files = {}) {
  const llm = await model(script);
  const app = project({
    'main.skill.md': main({ model: { ...llm.config, retries: 0 } }),
    'skills/loud.skill.md': loud(skill),
    ...files,
  });
  const from = (body) => {
    app.write('candidate.js', body.includes('export ') ? body : moduleOf(body));
    return app
      .invoke('skill-compile', { ref: 'loud', from: 'candidate.js' })
      .catch((error) => error.result ?? error);
  };
  return { app, from, requests: llm.requests };
}

describe('generating', () => {
  test('repairs from its failures, never shows a held-back case, and reports', async () => {
    const { app, requests } = await setUp(['No code.', fenced('return word;'), fenced(right)]);
    const report = await app.json('skill-compile loud');
    expect(report).toMatchObject({
      status: 'compiled',
      file: artifact,
      cases: { passed: 4, total: 4 },
      heldBack: { passed: 2, total: 2 },
      attempts: 3,
      tokens: 450,
    });
    expect(report.paysBackAfter).toBeGreaterThan(1);
    expect([requests[0].tools, requests[1].last, requests[2].last]).toEqual([
      [],
      expect.stringContaining('no fenced js block'),
      expect.stringMatching(/expected "\w+", got.*not shown/s),
    ]);
    expect(
      words.filter(
        (word) => !requests.some(({ text }) => new RegExp(`\\b${word}\\b`, 'i').test(text)),
      ),
    ).toHaveLength(2);
  });

  test.each([
    ['No code.', 'failed', 'reply', 3],
    [fenced('for (;;);'), 'failed', 'limits', 3],
    ['JUDGEMENT: it is all taste.', 'all judgement', 'judgement', 1],
  ])(
    '%j fails, says which gate, and leaves the disk as it was',
    async (reply, status, gate, count) => {
      const { app, requests } = await setUp([reply], { sandbox: { time: '300ms' } });
      const before = fs.readdirSync(app.dir, { recursive: true });
      const { out, err } = await app.exits(1, 'skill-compile loud');
      expect([JSON.parse(out), err, requests.length]).toEqual([
        expect.objectContaining({ status, gate }),
        expect.stringContaining(`gate "${gate}"`),
        count,
      ]);
      expect(fs.readdirSync(app.dir, { recursive: true })).toEqual(before);
    },
  );

  test('tops up few examples with model-labelled cases, which --check then uses with no model', async () => {
    const inputs = [
      { word: 'alder' },
      { wrong: 1 },
      ...['a', 'b', 'c', 'd', 'e'].map((word) => ({ word })),
    ];
    const script = (request) => {
      if (isWriting(request)) return fenced(right);
      return request.last.includes('Propose') ? JSON.stringify({ inputs }) : shout(request);
    };
    const { app, requests } = await setUp(script, { examples: examplesOf(['alder', 'birch']) });
    expect(await app.invoke('skill-compile', { ref: 'loud' })).toMatchObject({
      status: 'compiled',
      modelLabelled: 4,
      heldBack: { total: 2 },
    });
    expect(requests[0].text).not.toMatch(/alder|birch/);
    const file = 'workspace/skills/loud.skill.cases.json';
    expect(JSON.parse(app.read(file)).cases[0]).toEqual({
      origin: 'model-labelled',
      args: { word: 'a' },
      result: 'A',
    });
    const made = requests.length;
    app.write(file, app.read(file).replace('"A"', '"other"'));
    expect([(await app.exits(1, 'skill-compile --check')).err, requests.length]).toEqual([
      expect.stringContaining('expected "other"'),
      made,
    ]);
  });

  test('makes up no input for a skill with an effect', async () => {
    const { app, requests } = await setUp([fenced(right)], { tools: 'shell', examples: [] });
    expect([
      (await app.failure('skill-compile', { ref: 'loud' })).result.gate,
      requests.length,
    ]).toEqual(['cases', 0]);
  });

  test('--from-runs takes what the model answered to this very prompt, fallbacks included', async () => {
    const script = (request) => (isWriting(request) ? fenced(right) : shout(request));
    const { app, from } = await setUp(script, { body: 'An older prompt' });
    await app.exits(0, 'loud old');
    app.write('skills/loud.skill.md', loud());
    await app.invoke('help');
    await from(`return /\\d/.test(word) ? ctx.manager.fallback() : word.toUpperCase();`);
    for (const word of ['a1', 'b2', 'c3', 'plain']) await app.exits(0, `loud ${word}`);
    expect(await app.json('skill-compile loud --from-runs')).toMatchObject({
      status: 'compiled',
      cases: { total: 6 },
      heldBack: { total: 3 },
    });
    expect([
      app.has('workspace/skills/loud.skill.cases.json'),
      (await app.json('skill-compile loud --from-runs')).status,
    ]).toEqual([false, 'fresh']);
  });

  test('a step of judgement is asked once, replayed, and reported', async () => {
    const partly =
      'return word[0].toUpperCase() + await ctx.manager.invoke("agent", { prompt: "Capitals: " + word.slice(1) });';
    const { app, requests } = await setUp((request) =>
      isWriting(request) ? fenced(partly) : shout(request),
    );
    expect([(await app.json('skill-compile loud')).status, requests.length]).toEqual([
      'partly compiled',
      7,
    ]);
    await app.exits(0, 'skill-compile --check');
    expect([requests.length, await app.text('loud oak'), requests[7].tools]).toEqual([
      7,
      'OAK',
      [],
    ]);
  });

  test('code that only passes the prompt on is all judgement', async () => {
    const { app } = await setUp((request) =>
      isWriting(request)
        ? fenced('return ctx.manager.invoke("agent", { prompt: word });')
        : shout(request),
    );
    expect((await app.failure('skill-compile', { ref: 'loud' })).result.status).toBe(
      'all judgement',
    );
  });

  test('--all compiles what has changed, and goes on past a failure', async () => {
    const files = {
      'skills/plain.skill.md': 'No examples.',
      'skills/bad.skill.md': loud({ examples: [{ reslt: 1 }] }),
      'skills/other.skill.md': loud(),
    };
    const { app, from, requests } = await setUp([fenced(right)], {}, files);
    await from(right);
    const { out } = await app.exits(1, 'skill-compile --all');
    expect([
      JSON.parse(out).map(({ skill, status }) => `${skill} ${status}`),
      requests.length,
    ]).toEqual([['bad failed', 'loud fresh', 'other compiled'], 1]);
  });
});

describe('the gates', () => {
  test.each([
    ['export const run = () => 1;', 'code'],
    ['export default (', 'code'],
    [`if (!word) await import("node:fs"); ${right}`, 'code'],
    [`try { Math["ran" + "dom"](); } catch {} ${right}`, 'repeatable'],
    [`const { now } = Date; now(); ${right}`, 'repeatable'],
    [
      `Array.prototype.at.count = (Array.prototype.at.count ?? 0) + 1; return Array.prototype.at.count % 2 ? word.toUpperCase() : "";`,
      'repeatable',
    ],
    [`globalThis.seen = word; ${right}`, 'result'],
    [`await ctx.manager.invoke("agent", { prompt: "Hi" }); ${right}`, 'calls'],
  ])('%j stops at %s', async (body, gate) => {
    const { app, from, requests } = await setUp([]);
    expect([(await from(body)).gate, app.has('workspace'), requests.length]).toEqual([
      gate,
      false,
      0,
    ]);
  });

  test.each([
    'const up = (text) => text.toUpperCase(); export default (ctx, args) => up(args.word)',
    'function run(ctx, { word }) { return word.toUpperCase(); } export { run as default };',
    'export const frontmatter = {}; let calls = 0; export default function run(ctx) { return ++calls === 1 ? ctx.args.word.toUpperCase() : run; }',
    'export default (ctx, { word }) => { class Odd extends Error { constructor() { super(); this.name = "Odd"; } } new Odd(); return new Date(2026, 0, 1).toISOString() === "2026-01-01T00:00:00.000Z" && word.toUpperCase(); }',
  ])('%j passes, in any time zone', async (code) => {
    const { app } = await setUp([], {}, { 'candidate.js': code });
    await app.exits(0, 'skill-compile loud --from candidate.js', { env: { TZ: 'Asia/Tokyo' } });
    expect([
      await app.invoke('loud', { word: 'a' }),
      await app.invoke('loud', { word: 'b' }),
    ]).toEqual(['A', 'B']);
  });

  test('a result must satisfy returns, and a call its argument globs', async () => {
    const matching = await setUp([], {
      returns: { type: 'string' },
      examples: [{ args: { word: 'a' }, matches: {} }],
    });
    expect((await matching.from('return 1;')).gate).toBe('returns');
    const { from } = await setUp([], {
      tools: 'file-read(path=in/**)',
      examples: [
        { args: { word: 'a' }, calls: [{ skill: 'file-read', result: 'x' }], result: 'x' },
      ],
    });
    const reading = (path) => from(`return ctx.manager.invoke("file-read", { path: "${path}" });`);
    expect([(await reading('../a')).gate, (await reading('in/a')).status]).toEqual([
      'calls',
      'compiled',
    ]);
  });

  test('values that change are inputs, never baked in, and a script is not run to verify', async () => {
    const examples = words.map((word) => ({
      args: { word },
      inputs: { ':script[sh]{src=s.sh}': 's', ':env[MARK]': '!' },
      result: `${word}!s`,
    }));
    const { app, from } = await setUp(
      (request) => request.last,
      { body: ':arg[word]:env[MARK]:script[sh]{src=s.sh}'.replace(/\]:/g, '] :'), examples },
      { 'skills/s.sh': 'echo >> ran; echo live' },
    );
    expect((await from('return word + "!s";')).why).toMatch(
      /never reads ctx\.inputs\[":env\[MARK\]"\]/,
    );
    await from(
      'return word === "skip" ? ctx.manager.fallback() : word + ctx.inputs[":env[MARK]"] + ctx.inputs[":script[sh]{src=s.sh}"];',
    );
    expect(app.has('ran')).toBe(false);
    const env = { MARK: '?' };
    expect([
      await app.text('loud a', { env }),
      await app.text('loud skip', { env }),
      app.read('ran'),
    ]).toEqual(['a?live', 'skip ? live', '\n\n']);
  });
});

describe('at run time', () => {
  const files = {
    'skills/part.txt': 'one',
    'skills/tool.skill.js': js('', { params: schema({ a: 'string' }) }),
  };
  const base = { body: ':inline[part.txt] :arg[word]', tools: 'tool' };

  test.each([
    ['skills/loud.skill.md', loud({ ...base, body: 'Else :arg[word]' }), true],
    ['skills/loud.skill.md', loud({ ...base, examples: examplesOf(['oak']) }), true],
    ['skills/loud.skill.md', loud({ ...base, returns: { type: 'string' } }), true],
    ['skills/loud.skill.md', loud({ ...base, tools: 'tool now' }), true],
    ['skills/part.txt', 'two', true],
    ['skills/tool.skill.js', js('', { params: schema({ b: 'string' }) }), true],
    ['skills/part.txt', Buffer.from('\ufeffone\r\n', 'utf16le'), false],
    ['skills/loud.skill.md', loud({ ...base, timeout: '1m' }).replaceAll('\n', '\r\n'), false],
  ])('a change of %s (%#) makes it stale: %s', async (name, content, stale) => {
    const { app, from } = await setUp(['model'], base, files);
    await from(right);
    app.write(artifact, app.read(artifact).replaceAll('\n', '\r\n'));
    app.write(name, content);
    expect(await app.run('loud oak')).toMatchObject(
      stale
        ? { out: 'model\n', err: expect.stringMatching(/^.*stale.*\n$/) }
        : { out: 'OAK\n', err: '' },
    );
  });

  test('an edit by hand is never run, in an open runtime either, until it is verified', async () => {
    const { app, from } = await setUp(['model']);
    await from(right);
    expect(await app.invoke('loud', { word: 'oak' })).toBe('OAK');
    app.write(
      artifact,
      app.read(artifact).replace('return', 'if (word === "oak") return "edited"; return'),
    );
    await until(async () => (await app.invoke('loud', { word: 'oak' })) === 'model');
    expect((await app.exits(1, 'loud oak --config compile.stale=error')).err).toMatch(
      /STALE.*edited by hand/,
    );
    await app.exits(0, `skill-compile loud --from ${artifact}`);
    expect([await app.text('loud oak'), await app.text('loud oak --config compile=false')]).toEqual(
      ['edited', 'model'],
    );
  });

  test('middleware and trust apply as before, and no model SDK is loaded', async () => {
    const more = {
      'skills/m.skill.js': js('return (await ctx.manager.next()) + "!";', { role: 'middleware' }),
    };
    const { app, from } = await setUp([], { tools: 'shell', m: true }, more);
    await from(
      `if (word === "act") await ctx.manager.invoke("shell", { command: "touch made" }); if (word === "bad") throw new Error("no"); ${right}`,
    );
    app.write('main.skill.md', main({ trust: { rules: [{ match: 'shell', policy: 'deny' }] } }));
    app.write(
      'loaded.cjs',
      'process.on("exit", () => console.error(Object.keys(require.cache).join("\\n")));',
    );
    const { out, err } = await app.run('loud oak', {
      env: { NODE_OPTIONS: '--require ./loaded.cjs' },
    });
    const loaded = [...new Set(err.match(/library\/[\w-]+\.cjs/g))].map((file) =>
      fs.readFileSync(join(repository, 'dist', file), 'utf8'),
    );
    expect([
      out,
      loaded.length > 0,
      loaded.some((text) => /Strands Agent|x-stainless/i.test(text)),
    ]).toEqual(['OAK!\n', true, false]);
    await app.exits(3, 'loud act');
    expect((await app.exits(1, 'loud bad')).err).toMatch(/FAILED: no\s+at workspace/);
  });

  test('it may fall back after reading, but not after an effect', async () => {
    const { app, from, requests } = await setUp(['model'], { tools: 'file-list file-write' });
    await from(
      `if (word.startsWith("file")) { await ctx.manager.invoke(word, word === "file-list" ? {} : { path: "a", content: "" }); return ctx.manager.fallback(); } ${right}`,
    );
    expect([
      await app.invoke('loud', { word: 'file-list' }),
      (await app.failure('loud', { word: 'file-write' })).message,
      requests.length,
    ]).toEqual(['model', expect.stringMatching(/after calling file-write/), 1]);
  });

  test('an audit that disagrees suspends it everywhere, until it is compiled to agree', async () => {
    const mended = 'return word.replace("ß", "ẞ").toUpperCase();';
    const { app, from, requests } = await setUp((request) =>
      isWriting(request) ? fenced(mended) : shout({ last: request.last.replace('ß', 'ẞ') }),
    );
    await from(right);
    const audited = (word) => app.run(`loud ${word} --config compile.audit=1`);
    expect([await audited('oak'), await audited('fuß')]).toMatchObject([
      { out: 'OAK\n', err: '' },
      { out: 'FUẞ\n', err: expect.stringContaining('suspended') },
    ]);
    expect([(await app.run('loud oak')).err, requests.length]).toEqual([
      expect.stringContaining('suspended'),
      3,
    ]);
    expect(await app.json('skill-stats')).toMatchObject([
      {
        delegate: 'suspended',
        disagreement: { args: { word: 'fuß' }, code: 'FUSS', model: 'FUẞ' },
      },
    ]);
    await app.exits(0, 'skill-compile loud');
    expect([await app.run('loud fuß'), requests.length]).toMatchObject([
      { out: 'FUẞ\n', err: '' },
      4,
    ]);
  });

  test('skill-stats counts what code has saved, and skill-clean removes only what was generated', async () => {
    const { app, from } = await setUp(
      ['model'],
      {},
      { 'workspace/mine.js': '// @generated by another tool' },
    );
    await from(`return word === "1" ? ctx.manager.fallback() : word.toUpperCase();`);
    for (const word of ['a', 'b', 'c', '1']) await app.invoke('loud', { word });
    expect(await app.invoke('skill-stats')).toMatchObject([
      {
        skill: 'loud',
        runs: 4,
        byCode: 3,
        fallbacks: 1,
        share: 0.75,
        tokensSaved: 450,
        basis: 'journal',
      },
    ]);
    expect([await app.invoke('skill-clean'), fs.readdirSync(app.path('workspace'))]).toEqual([
      { removed: [artifact] },
      ['mine.js'],
    ]);
    expect(await app.invoke('loud', { word: 'a' })).toBe('model');
  });
});

test('a workspace in format 1 is still fresh, verified and replayed', async () => {
  const app = project();
  fs.cpSync(join(repository, 'test/fixtures/formats/workspace-1'), app.dir, { recursive: true });
  expect(await app.json('skill-compile --check')).toMatchObject([
    { status: 'fresh', cases: { passed: 6 } },
  ]);
  expect([await app.text('loud oak'), (await app.json('skill-test chat --replay')).passed]).toEqual(
    ['OAK', 1],
  );
});
