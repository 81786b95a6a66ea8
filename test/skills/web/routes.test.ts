import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { html } from '../../../dist/index.js';
import { js, md, middleware, model, project, schema, serve, until } from '../../support/project.js';
import { freePort, untilGo } from '../../support/stores.js';
import { eventsOf, listen, post, raw, site, webMain } from '../../support/web.js';

const shape = {
  'n?': 'integer',
  'loud?': 'boolean',
  'maxItems?': 'number',
  'text?': 'string',
  'file?': 'object',
};
const params = schema({ ...shape, 'tags?': { type: 'array', items: { type: 'string' } } });
const echo = js("fs.appendFileSync('calls', 'x\\n'); return args;", { params });
const events = { headers: { accept: 'text/event-stream' } };

test('the path, then the body, then the query become declared params', async () => {
  const { json, status } = await site(['GET /e echo', 'POST /e/:n echo', 'GET /any/:id any'], {
    'skills/echo.skill.js': echo,
    'skills/any.skill.js': js(
      'const { method, path, query } = ctx.nonlocals.request; return { args, method, path, query };',
    ),
  });
  expect(await json('/e?n=7&loud&max-items=1.5&text=007&tags=a&tags=b&utm=x')).toEqual({
    n: 7,
    loud: true,
    maxItems: 1.5,
    text: '007',
    tags: ['a', 'b'],
  });
  expect(
    await json('/e/1?n=3&text=query&loud=false', post({ n: 2, text: 'body', admin: true })),
  ).toEqual({
    n: 1,
    text: 'body',
    loud: false,
  });
  expect(
    await json('/e/1', {
      method: 'POST',
      body: new URLSearchParams('loud=on&maxItems=&text=é+&tags[]=a'),
    }),
  ).toEqual({ n: 1, loud: true, text: 'é ', tags: ['a'] });
  const form = new FormData();
  for (const name of ['text', 'file'])
    form.set(name, new File(['hi'], 'a.txt', { type: 'text/plain' }));
  expect(await json('/e/1', { method: 'POST', body: form })).toEqual({
    n: 1,
    text: 'hi',
    file: { name: 'a.txt', type: 'text/plain', base64: 'aGk=' },
  });
  expect(await json('/e/1', post('\ufeff{"text":"with a BOM"}'))).toEqual({
    n: 1,
    text: 'with a BOM',
  });
  expect(await json('/any/a%20b/?x=1')).toEqual({
    args: { id: 'a b', x: '1' },
    method: 'GET',
    path: '/any/a%20b/',
    query: { x: '1' },
  });
  expect(await status('/any/1?__proto__.x=1')).toBe(400);
});

test('bad requests get their status, and reach no skill', async () => {
  const { app, status, get, port } = await site(
    ['GET /e echo', 'POST /e echo'],
    { 'skills/echo.skill.js': echo },
    { web: { 'max-body': 0.01, timeout: '1s' } },
  );
  const chunked = { ...post(''), body: new Blob(['x'.repeat(20_000)]).stream(), duplex: 'half' };
  const tried = [
    ['/e?n=1.5'],
    ['/e?n=1&n=2'],
    ['/e', post('{')],
    ['/e', post('[1]')],
    ['/e', post(`${'{"a":'.repeat(500)}1${'}'.repeat(500)}`)],
    ['/e', post('x', { 'content-type': 'multipart/form-data; boundary=b' })],
    ['/e', post({ text: 'x'.repeat(20_000) })],
    ['/e', chunked],
    ['/e', post('{}', { 'content-encoding': 'gzip' })],
    ['/e', { headers: { origin: 'https://elsewhere.example' } }],
    ['/e', { headers: { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'image' } }],
    ['/nowhere'],
    ['/e', { method: 'PUT' }],
  ];
  const statuses = [];
  for (const [path, init] of tried) statuses.push(await status(path, init));
  expect(statuses).toEqual([400, 400, 400, 400, 400, 400, 413, 413, 415, 403, 403, 404, 405]);
  expect((await get('/e', { method: 'PUT' })).headers.get('allow')).toBe('GET, POST');
  const firstLines = await Promise.all(
    [
      'GET /e HTTP/1.1\r\nHost: rebound.example\r\nConnection: close\r\n\r\n',
      'nonsense\r\n\r\n',
      'GET /e HTTP/1.1\r\nHost: localhost\r\n',
      'POST /e HTTP/1.1\r\nHost: localhost\r\nContent-Length: 10\r\n\r\n{',
    ].map(async (text) => (await raw(port, text)).slice(9, 12)),
  );
  expect([firstLines, app.has('calls')]).toEqual([['403', '400', '408', '408'], false]);
  const offer =
    'POST /e HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade, close\r\nUpgrade: h2c\r\nContent-Type: application/json\r\nContent-Length: 7\r\n\r\n{"n":1}';
  expect(await raw(port, offer)).toMatch(/^HTTP\/1.1 200.*\{"n":1\}$/s);
});

test('a failure gives a code and an id; only deliberate words, and never a path', async () => {
  const fail = js(`
    if (args.how === 'bug') throw new Error('hunter2 in ' + import.meta.url);
    if (args.how === 'missing') return ctx.manager.invoke('no-such-skill');
    if (args.how === 'file') return ctx.manager.invoke('file-read', { path: 'absent' });
    if (args.how === 'stray') return void Promise.reject(new Error('stray'));
    if (args.how === 'cycle') { const a = {}; a.a = a; return a; }
    if (args.how === 'hang') return new Promise(() => {});
    throw new SkillError(args.how, 'No ' + ctx.config.root + '/x', { result: [1] });`);
  const { get, server, app } = await site(
    ['GET /:how fail'],
    { 'skills/fail.skill.js': fail },
    { web: { timeout: '1500ms' } },
  );
  const expected = {
    bug: 500,
    missing: 500,
    file: 500,
    cycle: 500,
    stray: 204,
    hang: 504,
    NOT_FOUND: 404,
    DENIED: 403,
    BUDGET: 429,
    LIMIT: 413,
  };
  for (const [how, status] of Object.entries(expected)) {
    const response = await get(`/${how}`);
    const text = await response.text();
    expect([how, response.status, /hunter2|\.js|\n/.test(text) || text.includes(app.dir)]).toEqual([
      how,
      status,
      false,
    ]);
  }
  expect((await (await get('/NOT_FOUND')).json()).error).toMatchObject({
    code: 'NOT_FOUND',
    message: 'No [path]',
    result: [1],
  });
  const { error } = await (await get('/bug')).json();
  await until(() => new RegExp(`${error.id} GET /bug .*hunter2`).test(server.err));
});

test('results by their kind, web-send, and HEAD', async () => {
  const kinds = `import { html } from 'agent-apps';
    export default async (ctx, { kind }) => {
      const send = (piece) => ctx.manager.invoke('web-send', piece);
      if (kind === 'made') await send({ status: 201, headers: { 'set-cookie': ['a=1', 'b=2'] } });
      if (kind === 'split') await send({ headers: { location: 'x\\r\\nevil: 1' } });
      if (kind === 'stream') for (const piece of ['<p>', html\`\${'<'}\`]) await send({ html: piece });
      if (kind === 'broken') { await send({ body: 'half' }); throw new Error('no'); }
      return { text: '<b>', page: html\`<i>\${['<', html\`<b>\`]}</i>\`, bytes: Buffer.from([1]), made: { ok: true }, stream: 'unsent' }[kind];
    };`;
  const { get, app } = await site(['GET /:kind kinds'], { 'skills/kinds.skill.js': kinds });
  const seen = async (kind, init) => {
    const response = await get(`/${kind}`, init);
    return [
      response.status,
      response.headers.get('content-type')?.split(';')[0],
      await response.text(),
    ];
  };
  expect(
    await Promise.all(
      ['text', 'page', 'bytes', 'none', 'made', 'stream'].map((kind) => seen(kind)),
    ),
  ).toEqual([
    [200, 'text/plain', '<b>'],
    [200, 'text/html', '<i>&lt;<b></i>'],
    [200, 'application/octet-stream', '\x01'],
    [204, undefined, ''],
    [201, 'application/json', '{"ok":true}'],
    [200, 'text/html', '<p>&lt;'],
  ]);
  expect([(await get('/made')).headers.getSetCookie(), (await get('/split')).status]).toEqual([
    ['a=1', 'b=2'],
    500,
  ]);
  await expect(seen('broken')).rejects.toThrow();
  expect(await seen('text', { method: 'HEAD' })).toEqual([200, 'text/plain', '']);
  expect(await app.text('kinds --kind page')).toBe('<i>&lt;<b></i>');
});

test('html leaves no markup in any text', () => {
  const escapes = (text) => !/[<>"']/.test(String(html`${text}${[text]}`));
  fc.assert(fc.property(fc.string({ unit: fc.constantFrom(...'<>&"\'a;#') }), escapes), {
    seed: 1,
  });
  expect(String(html`${null}${false}${0}${'&lt;'}`)).toBe('0&amp;lt;');
});

test("a model's answer streams, unless middleware may change it", async () => {
  const llm = await model(({ body }) =>
    body.messages.at(-1).role === 'tool'
      ? { deltas: [{ role: 'assistant' }, { content: 'Hel' }, { content: 'lo' }] }
      : { text: 'Hm', calls: [['now']] },
  );
  const files = {
    'skills/say.skill.md': md({ metadata: { params: schema({ n: 'number' }) } }, 'Say'),
    'skills/quiet.skill.md': md({ metadata: { redact: true } }, 'Say'),
    'skills/redact.skill.js': middleware("await ctx.manager.next(); return 'hidden';"),
  };
  const { text, status } = await site(['GET /say say', 'GET /quiet quiet'], files, {
    model: llm.config,
  });
  expect(eventsOf(await text('/say?n=1', events))).toEqual([
    // The remark before the call is not the answer, and is held back.
    { type: 'tool', name: 'now' },
    { type: 'text', text: 'Hel' },
    { type: 'text', text: 'lo' },
    { type: 'result', result: 'Hello' },
  ]);
  expect(eventsOf(await text('/quiet', events))).toEqual([
    { type: 'tool', name: 'now' },
    { type: 'result', result: 'hidden' },
  ]);
  expect([await status('/say', events), await text('/say?n=1')]).toEqual([400, 'Hello']);
});

test('a client that goes away cancels its model request', async () => {
  const llm = await model([{ hang: true }]);
  const { get, status } = await site(
    ['GET /say say'],
    { 'skills/say.skill.md': 'Say' },
    { model: llm.config },
  );
  const controller = new AbortController();
  get('/say', { signal: controller.signal }).catch(() => {});
  await until(() => llm.requests.length === 1);
  controller.abort();
  await until(() => llm.requests[0].closed);
  expect(await status('/healthz')).toBe(200);
});

test('static files: only what is in public/', async () => {
  const files = {
    'public/index.html': 'home',
    'public/a b/index.html': 'sub',
    'public/é.css': 'css',
    'public/.secret': 'no',
    'private.txt': 'no',
  };
  const { app, get, text, status, port } = await site([], files);
  fs.symlinkSync(app.path('private.txt'), app.path('public/link.txt'));
  expect([
    await text('/'),
    await text('/a b'),
    await text('/é.css', { headers: { range: 'bytes=1-' } }),
  ]).toEqual(['home', 'sub', 'ss']);
  const first = await get('/é.css');
  expect([
    first.headers.get('content-type'),
    await status('/é.css', { headers: { 'if-none-match': first.headers.get('etag') } }),
  ]).toEqual(['text/css; charset=utf-8', 304]);
  for (const path of [
    '/.secret',
    '/link.txt',
    '/../private.txt',
    '/%2e%2e%2fprivate.txt',
    '/..%5cprivate.txt',
    '/%00',
    '/%ff',
  ])
    expect(
      await raw(port, `GET ${path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`),
      path,
    ).toMatch(/^HTTP\/1.1 40[04]/);
});

test('OpenAPI is made from params and returns', async () => {
  const returns = { type: 'object', properties: { next: { $ref: '#' } } };
  const user = js(
    '',
    { params: schema({ id: 'integer', 'name?': 'string' }), returns },
    { description: 'A user' },
  );
  const { json } = await site(['GET /users/:id{[0-9]+} user', 'PUT /users/:id user'], {
    'skills/user.skill.js': user,
  });
  const { paths, components } = await json('/openapi.json');
  const { get, put } = paths['/users/{id}'];
  expect(get.parameters.map((each) => [each.name, each.in, each.required])).toEqual([
    ['id', 'path', true],
    ['name', 'query', false],
  ]);
  expect([
    get.summary,
    get.operationId === put.operationId,
    Object.keys(put.requestBody.content['application/json'].schema.properties),
  ]).toEqual(['A user', false, ['name']]);
  expect(components.schemas['user.returns'].properties.next.$ref).toBe(
    '#/components/schemas/user.returns',
  );
});

test('rate, concurrency, listed origins and hosts', async () => {
  const web = {
    rate: 5,
    concurrency: 1,
    proxy: true,
    origins: ['https://*.example.com'],
    hosts: ['app.example.com'],
  };
  const { app, get, status, port } = await site(
    ['GET /wait wait'],
    { 'skills/wait.skill.js': js(`fs.writeFileSync('in', ''); ${untilGo}`) },
    { web },
  );
  const waiting = status('/wait');
  await until(() => app.has('in'));
  expect(await status('/healthz')).toBe(429);
  app.write('go', '');
  expect(await waiting).toBe(204);
  const preflight = await get('/wait', {
    method: 'OPTIONS',
    headers: { origin: 'https://a.example.com', 'access-control-request-method': 'GET' },
  });
  expect([preflight.status, preflight.headers.get('access-control-allow-origin')]).toEqual([
    204,
    'https://a.example.com',
  ]);
  expect(
    await raw(port, 'GET /healthz HTTP/1.1\r\nHost: app.example.com\r\nConnection: close\r\n\r\n'),
  ).toMatch(/^HTTP\/1.1 200/);
  const statuses = [];
  for (let count = 0; count < 6; count++)
    statuses.push(
      await status('/healthz', { headers: { 'x-forwarded-for': `made-up-${count}, 192.0.2.1` } }),
    );
  expect([statuses, await status('/healthz')]).toEqual([[200, 200, 200, 200, 200, 429], 200]);
});

test('edits of routes and the port are served; a wrong one keeps the last good; a stop lets a request finish', async () => {
  const files = {
    'skills/one.skill.js': js('return 1;'),
    'skills/wait.skill.js': js(`fs.writeFileSync('in', ''); ${untilGo} return 'done';`),
  };
  const { app, server, status } = await site(['GET /one one'], files);
  app.write('main.skill.md', webMain(['GET /uno one']));
  await until(async () => (await status('/uno')) === 200);
  app.write('main.skill.md', webMain(['GET /one gone']));
  await until(() => server.err.includes('last good'));
  expect([await status('/uno'), await status('/one')]).toEqual([200, 404]);
  const port = await freePort();
  app.write('main.skill.md', webMain(['GET /wait wait'], { web: { port } }));
  await until(() => server.err.includes(`:${port}`));
  const waiting = fetch(`http://127.0.0.1:${port}/wait`);
  await until(() => app.has('in'));
  server.child.kill();
  await until(() => server.err.includes('Finishing'));
  app.write('go', '');
  expect([await (await waiting).text(), (await server.done).code]).toEqual(['done', 0]);
});

test("the project's budget and rules bind each request, and not the server", async () => {
  const files = { 'skills/one.skill.js': js('return 1;'), 'skills/two.skill.js': js('return 2;') };
  const { status } = await listen(
    project({
      'main.skill.md': webMain(['GET /one one', 'GET /two two'], {
        budget: { time: '300ms' },
        trust: { rules: [{ match: 'two', policy: 'deny' }] },
      }),
      ...files,
    }),
    '',
  );
  await new Promise((done) => setTimeout(done, 600));
  expect([await status('/one'), await status('/two')]).toEqual([200, 403]);
});

test('a port in use and wrong settings are clear errors', async () => {
  const { port } = await serve(() => {});
  const start = async (code, routes, web) =>
    (await project({ 'main.skill.md': webMain(routes, { web }) }).exits(code, '')).err;
  expect(await start(1, [], { port })).toMatch(/the port is in use.*web\.port/s);
  expect(await start(2, [{ path: 'x', ref: 'now' }], { prot: 1 })).toMatch(
    /web\.prot is not known.*web\.routes\[0\]\.path.*main\.skill\.md/s,
  );
  expect(await start(2, ['GET /x now', 'GET /x help'])).toContain('Two routes are for GET /x');
  expect(
    (
      await project({ 'main.skill.md': webMain([{ path: 'x', ref: 'now' }]) }).exits(
        1,
        'skill-check',
      )
    ).out,
  ).toContain('web.routes[0].path');
});

test('an edit that would open the doors is not taken', async () => {
  const { app, server, status } = await site(
    ['GET /x now'],
    {},
    { auth: { verify: [{ provider: 'token' }] } },
  );
  for (const [text, words] of [
    ['', 'lost its metadata'],
    [webMain(['GET /x now']), 'needs a restart'],
  ]) {
    app.write('main.skill.md', text);
    await until(() => server.err.includes(words));
    expect(await status('/x')).toBe(401);
  }
});

test('--config reaches web, and a silent connection does not hold up a stop', async () => {
  const { port: taken } = await serve(() => {});
  const { server, port, status } = await listen(
    project({ 'main.skill.md': webMain([], { web: { port: taken } }) }),
    '--config web.port=0',
  );
  const silent = raw(port, '');
  await status('/healthz');
  server.child.kill();
  expect([await silent, (await server.done).code]).toEqual(['', 0]);
});

test('web-send gives events to a client that wants them, and its run is not cached', async () => {
  const skill = js(
    "await ctx.manager.invoke('web-send', { status: 201, body: 'one' }); return 'two';",
    {
      cache: true,
    },
  );
  const { text, status } = await site(['GET /x x'], { 'skills/x.skill.js': skill });
  expect([await status('/x'), await status('/x'), eventsOf(await text('/x', events))]).toEqual([
    201,
    201,
    [
      { type: 'message', text: 'one' },
      { type: 'result', result: 'two' },
    ],
  ]);
});
