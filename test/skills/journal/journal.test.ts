import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startOnTerminal } from '../../support/programs.js';
import {
  acting,
  echoMain,
  js,
  main,
  md,
  model,
  project,
  repository,
  serve,
  until,
} from '../../support/project.js';

const outline = ({ calls }) =>
  calls.map(
    ({ id, parent, skill, kind, status }) => `${id}<${parent ?? ''} ${skill} ${kind} ${status}`,
  );
const waiting = js(
  'await ctx.manager.invoke("now"); fs.writeFileSync("up", ""); await new Promise((done) => setTimeout(done, 1e6));',
  { trace: true },
);

describe('what is journaled', () => {
  test('a tree of calls and requests, with arguments, results, tokens and refusals', async () => {
    const { app } = await acting(
      [
        ['file-read', { path: 'a' }],
        ['shell', { command: 'true' }],
      ],
      { files: { a: 'text' } },
    );
    await app.exits(0, 'act --topic tides');
    const [listed] = await app.json('run-list');
    expect(listed).toEqual({
      id: expect.any(String),
      skill: 'act',
      status: 'ok',
      started: expect.stringMatching(/Z$/),
      duration: expect.any(Number),
      tokens: 450,
      cost: null,
      refused: 1,
    });
    const run = await app.json(`run-show --id ${listed.id.slice(0, 6)}`);
    expect(outline(run)).toEqual([
      '1< act person ok',
      '2<1 scripted request ok',
      '3<1 file-read model ok',
      '4<1 scripted request ok',
      '5<1 shell model failed',
      '6<1 scripted request ok',
    ]);
    expect(run).toMatchObject({ args: { topic: 'tides' }, result: 'Done' });
    expect(run.calls.slice(1, 5)).toMatchObject([
      { tokens: 150, args: { prompt: expect.stringContaining('tides') } },
      { args: { path: 'a' }, result: 'text' },
      {},
      { error: { code: 'DENIED' } },
    ]);
  });

  test('code that comes to a model is journaled from its start', async () => {
    const body =
      'await ctx.manager.invoke("now"); const slow = ctx.manager.invoke("shell", { command: "sleep 0.5" }); await ctx.manager.invoke("agent", { prompt: "Hi" }); await slow; throw new Error("late");';
    const app = project({ 'main.skill.md': echoMain(), 'a.skill.js': js(body) });
    await app.failure('a');
    const run = await app.invoke('run-show');
    expect(run.calls.map(({ skill, status }) => `${skill} ${status}`).sort()).toEqual([
      'a failed',
      'agent ok',
      'echo ok',
      'now ok',
      'shell ok',
    ]);
    expect([run.status, run.error.message]).toEqual(['failed', 'late']);
  });

  test('plain code opens no database unless it is traced, and trace: false opts out', async () => {
    const app = project({
      'main.skill.md': echoMain(),
      'a.skill.js': js('return ctx.manager.invoke("now");'),
      'b.skill.md': md({ metadata: { trace: false } }, 'Hi'),
    });
    for (const line of ['a', 'b', 'run-list', 'run-top']) await app.exits(0, line);
    expect(app.has('.agent-apps')).toBe(false);
    await app.exits(0, 'a --config trace=true');
    expect(outline(await app.json('run-show'))).toEqual(['1< a person ok', '2<1 now code ok']);
    expect(fs.statSync(app.path('.agent-apps/data.db')).mode & 0o777).toBe(0o600);
  });

  test('no secret reaches the file, and a huge or circular value does no harm', async () => {
    const body =
      'const loop = {}; loop.loop = loop; await ctx.manager.invoke("now", { loop, password: "hunter22" }); await ctx.manager.invoke("now", { token: "only-by-name", big: "x".repeat(1e6) }); throw new Error(ctx.env.MY_TOKEN);';
    const app = project({
      '.env': 'MY_TOKEN=from-dotenv',
      'a.skill.js': js(body, { trace: true }),
    });
    await app.exits(1, 'a --note from-dotenv');
    const stored = fs
      .readdirSync(app.path('.agent-apps'))
      .map((name) => app.read(`.agent-apps/${name}`))
      .join('');
    expect(stored).not.toMatch(/from-dotenv|hunter22|only-by-name/);
    const { calls, error } = await app.json('run-show');
    expect([error.message, calls[1].args, JSON.stringify(calls[2].args).length < 70_000]).toEqual([
      '***',
      expect.stringContaining('not JSON'),
      true,
    ]);
  });

  test('retention is bounded by count and by age', async () => {
    const app = project({
      'main.skill.md': main({ store: { 'keep-runs': 3 } }),
      'a.skill.js': js('return args.n;', { trace: true }),
    });
    for (let n = 0; n < 6; n++) await app.invoke('a', { n });
    const runs = await app.invoke('run-list');
    expect(
      await Promise.all(runs.map(async ({ id }) => (await app.invoke('run-show', { id })).result)),
    ).toEqual([5, 4, 3]);
    await app.exits(0, 'a --config store.keep-for=1ms');
    expect(await app.invoke('run-list')).toEqual([]);
  });
});

describe('across processes', () => {
  test('many can start the store and write to it at once', async () => {
    const app = project({ 'main.skill.md': echoMain(), 'a.skill.md': 'Hi' });
    const runs = await Promise.all(Array.from({ length: 8 }, () => app.exits(0, 'a')));
    expect([
      runs.map(({ err }) => err).join(''),
      (await app.json('run-list --status ok --skill a')).length,
    ]).toEqual(['', 8]);
  });

  test('after kill -9 the store opens, and the run is interrupted', async () => {
    const app = project({
      'a.skill.js': js(
        'for (let n = 0; ; n++) { await ctx.manager.invoke("now"); if (n === 50) fs.writeFileSync("up", ""); }',
        { trace: true },
      ),
    });
    const run = app.start('a');
    await until(() => app.has('up'));
    expect((await app.json('run-list'))[0].status).toBe('running');
    run.child.kill('SIGKILL');
    await run.done;
    const { status, calls } = await app.json('run-show');
    expect([status, calls[0].status, calls.length > 50]).toEqual([
      'interrupted',
      'interrupted',
      true,
    ]);
  });

  test('run-top sees a run, and run-cancel stops it and its request', async () => {
    const llm = await model([{ hang: true }]);
    const app = project({ 'main.skill.md': main({ model: llm.config }), 'a.skill.md': 'Hi' });
    const failure = app.failure('a');
    await until(() => llm.requests.length);
    const [live] = await app.json('run-top');
    expect(live).toMatchObject({ skill: 'a', doing: ['scripted'] });
    expect((await app.json(`run-cancel ${live.id}`)).status).toBe('cancelled');
    expect((await failure).code).toBe('CANCELLED');
    await until(() => llm.requests[0].closed);
    expect((await app.exits(1, `run-cancel ${live.id}`)).err).toMatch(/already ended/);
    await app.exits(2, 'run-show nothing');
  });

  test.each(['run-cancel', 'Ctrl-C'])(
    '%s ends a skill that ignores its signal, as cancelled',
    async (how) => {
      const app = project({ 'a.skill.js': waiting });
      const run = app.start('a');
      await until(() => app.has('up'));
      if (how === 'Ctrl-C') {
        run.child.kill('SIGINT');
      } else {
        await app.exits(0, `run-cancel ${(await app.json('run-list'))[0].id}`);
      }
      expect([(await run.done).code, (await app.json('run-list'))[0].status]).toEqual([
        130,
        'cancelled',
      ]);
    },
  );

  test('a terminal gets a live view and a waterfall', async (context) => {
    const app = project({ 'a.skill.js': waiting });
    const top = startOnTerminal(context, app, 'run-top');
    await until(() => top.out.includes('None.'));
    app.start('a');
    await until(() => /running .* a/.test(top.out));
    top.child.stdin.write('\x03');
    expect((await top.done).out).toContain('\x1b[?1049l');
    expect((await startOnTerminal(context, app, 'run-show', { NO_COLOR: '1' }).done).out).toMatch(
      /^a +█{24}.*running\s+now +█/m,
    );
  });
});

describe('the store', () => {
  const app = (files) => project({ 'main.skill.md': echoMain(), 'a.skill.md': 'Hi', ...files });
  const released = fs.readFileSync(join(repository, 'test/fixtures/formats/data-1.db'));
  const newer = Buffer.from(released).fill(99, 63, 64);

  test('in format 1 opens whole, and takes more', async () => {
    const old = app({ '.agent-apps/data.db': released });
    expect(await old.json('run-show')).toMatchObject({
      skill: 'greet',
      status: 'ok',
      args: { name: 'World' },
      result: 'Greet World.',
      calls: [{}, { kind: 'request' }],
    });
    await old.exits(0, 'a --config store.keep-for=9999w');
    expect((await old.json('run-list')).map(({ skill }) => skill)).toEqual(['a', 'greet']);
  });

  test('in format 4 has the reasoning and the cached tokens of a request', async () => {
    const sample = fs.readFileSync(join(repository, 'test/fixtures/formats/data-4.db'));
    const request = {
      kind: 'request',
      result: 'Hello.',
      reasoning: 'A greeting.',
      cacheRead: 80,
      tokens: 110,
    };
    expect((await app({ '.agent-apps/data.db': sample }).json('run-show')).calls).toMatchObject([
      {},
      request,
    ]);
  });

  test.each([
    ['cannot be made', { '.agent-apps': 'a file' }, /cannot be opened/],
    ['is damaged', { '.agent-apps/data.db': 'not a database '.repeat(20) }, /not a database/],
    ['is from a newer release', { '.agent-apps/data.db': newer }, /newer release/],
  ])('that %s is left alone, and the run goes on with a warning', async (_name, files, message) => {
    const broken = app(files);
    expect(await broken.exits(0, 'a')).toMatchObject({
      out: 'Hi\n',
      err: expect.stringMatching(message),
    });
    for (const [name, content] of Object.entries(files)) {
      expect(fs.readFileSync(broken.path(name)).equals(Buffer.from(content))).toBe(true);
    }
  });
});

test('debug and profile show each step on standard error, without secrets', async () => {
  const app = project(
    {
      'a.skill.js': js(
        'await new Promise((done) => setTimeout(done, 100)); return ctx.env.MY_TOKEN.length;',
      ),
    },
    { MY_TOKEN: 'very-secret' },
  );
  const { out, err } = await app.exits(
    0,
    'a --note very-secret --config debug=true --config profile=true',
  );
  expect([out, err.includes('very-secret')]).toEqual(['11\n', false]);
  expect(err).toMatch(/→ validate-args {"note":"\*\*\*"}.*→ execute.*← execute 11/s);
  expect(Number(/([\d.]+) ms {2}execute/.exec(err)[1])).toBeGreaterThan(90);
});

describe('OpenTelemetry', () => {
  const collector = () =>
    serve((_request, response) =>
      response.writeHead(200, { 'content-type': 'application/json' }).end('{}'),
    );

  test('a run becomes a trace, with tokens and errors but no arguments or secrets', async () => {
    const { url, requests } = await collector();
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: url,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
      OTEL_EXPORTER_OTLP_HEADERS: 'x-team=a%20b',
      MY_TOKEN: 'very-secret',
    };
    const { app } = await acting([['file-read', { path: 'very-secret' }]], { env });
    await app.exits(0, 'act --topic tides');
    const [{ resource, scopeSpans }] = JSON.parse(requests[0].body).resourceSpans;
    const { spans } = scopeSpans[0];
    const root = spans.at(-1);
    expect(
      spans.map(({ name, parentSpanId, traceId, status }) => [
        name,
        parentSpanId === root.spanId,
        traceId === root.traceId,
        status.code,
      ]),
    ).toEqual([
      ['chat scripted', true, true, 0],
      ['file-read', true, true, 2],
      ['chat scripted', true, true, 0],
      ['act', false, true, 0],
    ]);
    expect([
      requests[0].url,
      requests[0].headers['x-team'],
      resource.attributes[0].value.stringValue,
    ]).toEqual(['/v1/traces', 'a b', 'app']);
    expect([
      /input_tokens.{0,30}100/.test(requests[0].body),
      /tides|very-secret/.test(requests[0].body),
    ]).toEqual([true, false]);
  });

  test('plain code is exported too, as protobuf, and a collector that fails costs a warning', async () => {
    const { url, requests } = await serve((_request, response) => response.writeHead(400).end());
    const app = project({
      '.env': `OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=${url}/mine`,
      'plain.skill.js': js('return 1;'),
    });
    expect(await app.exits(0, 'plain')).toMatchObject({
      out: '1\n',
      err: expect.stringContaining('could not be exported'),
    });
    await app.exits(0, 'plain', { env: { OTEL_SDK_DISABLED: 'true' } });
    expect(
      requests.map((request) => [
        request.url,
        request.headers['content-type'],
        request.body.includes('plain'),
      ]),
    ).toEqual([['/mine', 'application/x-protobuf', true]]);
    expect(app.has('.agent-apps')).toBe(false);
  });
});
