import fs from 'node:fs';
import { OAuth2Server } from 'oauth2-mock-server';
import { describe, expect, onTestFinished, test } from 'vitest';
import { js, main, model, project, until } from '../../support/project.js';
import { backEnds, projectOn } from '../../support/stores.js';
import { bearer, listen, openSocket, site } from '../../support/web.js';

const who = js("return ctx.nonlocals.identity ?? 'nobody';");
const tokens = { verify: [{ provider: 'token' }] };
const tokenOf = async (app, name) => (await app.json(['auth-token-create', name])).token;

describe.each(backEnds)('on %s', (backEnd) => {
  test('tokens guard routes and sockets, until they are revoked', async (context) => {
    const routes = [
      { path: '/who', ref: 'who' },
      { path: '/open', ref: 'who', public: true },
    ];
    const settings = {
      auth: tokens,
      web: { port: 0, routes },
      websocket: { routes: [{ socket: '/s', ref: 'who' }] },
    };
    const app = await projectOn(backEnd, context, { 'skills/who.skill.js': who }, settings);
    const { get, text, status, url } = await listen(app);
    const token = await tokenOf(app, 'ci');
    expect([
      await text('/who', bearer(token)),
      await text('/open'),
      await text('/open', bearer(token)),
    ]).toEqual(['ci', 'nobody', 'ci']);
    const wrong = [
      {},
      bearer(token.replace(/.$/, (last) => (last === '0' ? '1' : '0'))),
      bearer('x'),
      { headers: { authorization: token } },
    ];
    expect(await Promise.all(wrong.map((init) => status('/who', init)))).toEqual([
      401, 401, 401, 401,
    ]);
    expect([
      (await get('/openapi.json')).headers.get('www-authenticate'),
      await status('/healthz'),
    ]).toEqual(['Bearer', 200]);
    await expect(openSocket(`${url}/s`)).rejects.toThrow('401');
    const socket = await openSocket(`${url}/s`, ['bearer', token]);
    expect((await socket.say('{}')).result).toBe('ci');

    await app.exits(2, 'auth-token-create ci');
    expect((await app.json('auth-token-list')).map(({ name }) => name)).toEqual(['ci']);
    await app.exits(0, 'auth-token-revoke ci');
    await app.exits(2, 'auth-token-revoke ci');
    expect([
      await status('/who', bearer(token)),
      (await socket.say('{}')).error.code,
      await socket.closed,
    ]).toEqual([401, 'DENIED', 1008]);
  });

  test('memory is not shared across identities, and is cleared for all of them', async (context) => {
    const count = js('return ctx.locals.session.length;', { session: { key: 'args.room' } });
    const settings = { auth: tokens, web: { port: 0, routes: [{ path: '/:room', ref: 'count' }] } };
    const app = await projectOn(backEnd, context, { 'skills/count.skill.js': count }, settings);
    const a = bearer(await tokenOf(app, 'a'));
    const b = bearer(await tokenOf(app, 'b'));
    const { json } = await listen(app);
    expect([
      await json('/r', a),
      await json('/r', a),
      await json('/r', b),
      await app.json('count --room r'),
      await json('/r2', a),
    ]).toEqual([0, 1, 0, 0, 0]);
    expect([
      await app.json('session-clear --key r'),
      await json('/r', a),
      await json('/r2', a),
    ]).toEqual([{ cleared: 3 }, 0, 1]);
  });
});

test('only the hash of a token is stored', async () => {
  const app = project({ 'main.skill.md': main({ trace: true }) });
  const token = await tokenOf(app, 'ci');
  const stored = fs
    .readdirSync(app.path('.agent-apps'))
    .map((name) => app.read(`.agent-apps/${name}`))
    .join('');
  expect([stored.includes('auth-token ci'), stored.includes(token.slice(-32))]).toEqual([
    true,
    false,
  ]);
});

async function startIssuer() {
  const server = new OAuth2Server();
  await server.issuer.keys.generate('RS256');
  await server.start(0, '127.0.0.1');
  server.issuer.url = `http://127.0.0.1:${server.address().port}`;
  onTestFinished(() => server.stop());
  const sign = (claims, expiresIn = 60) =>
    server.issuer.buildToken({
      expiresIn,
      scopesOrTransform: (_header, payload) =>
        Object.assign(payload, { aud: 'app', sub: 's1', ...claims }),
    });
  return { url: server.issuer.url, sign };
}

test("OAuth tokens are checked against the issuer's keys; providers are tried in order", async () => {
  const issuer = await startIssuer();
  const forger = await startIssuer();
  const verify = [
    { provider: 'token' },
    { provider: 'oauth', issuer: `${issuer.url}/`, audience: 'app' },
    { provider: 'door', word: 'open' },
  ];
  const door = js("if (args.headers['x-word'] === args.options.word) return 'guest';", {
    visibility: 'hidden',
  });
  const { text, status, json, get } = await site(
    ['GET /who who'],
    { 'skills/who.skill.js': who, 'skills/auth-door.skill.js': door },
    { auth: { verify } },
  );
  const claimSets = [
    {},
    { email: 'a@example.com' },
    { email: 'a@example.com', email_verified: false },
  ];
  expect(
    await Promise.all(
      claimSets.map(async (claims) => text('/who', bearer(await issuer.sign(claims)))),
    ),
  ).toEqual(['s1', 'a@example.com', 's1']);
  const unsigned = `${Buffer.from('{"alg":"none"}').toString('base64url')}.${(await issuer.sign({})).split('.')[1]}.`;
  const wrong = [
    issuer.sign({ aud: 'other' }),
    issuer.sign({}, -60),
    issuer.sign({ exp: undefined }),
    forger.sign({}),
    forger.sign({ iss: issuer.url }),
    unsigned,
    'a.b.c',
  ];
  expect(
    await Promise.all(wrong.map(async (token) => status('/who', bearer(await token)))),
  ).toEqual(wrong.map(() => 401));
  expect(await text('/who', { headers: { 'x-word': 'open' } })).toBe('guest');
  const [, metadata] = /resource_metadata="http:..[^/]+(.*)"/.exec(
    (await get('/who')).headers.get('www-authenticate'),
  );
  expect((await json(metadata)).authorization_servers).toEqual([`${issuer.url}/`]);
});

test('an auth setting that would let anyone in stops the start', async () => {
  for (const verify of [
    [],
    [{ provider: 'tokn' }],
    [{ provider: 'oauth', issuer: 'https://login.example.com' }],
  ]) {
    await project({ 'main.skill.md': main({ web: { port: 0 }, auth: { verify } }) }).exits(
      2,
      'serve',
    );
  }
});

test('a role adds rules, a budget and metadata, and follows a queued job', async () => {
  const llm = await model(({ body }) =>
    body.messages.at(-1).role === 'tool'
      ? body.messages.at(-1).content
      : { calls: [['shell', { command: 'echo ran' }]] },
  );
  const rules = [
    {
      match: '*@example.com',
      metadata: {
        tier: 'gold',
        model: { id: 'large' },
        trust: { rules: [{ match: 'shell now', policy: 'allow' }] },
      },
    },
    { match: 'poor', metadata: { budget: { calls: 1 } } },
    { match: 'banned', metadata: { trust: { rules: [{ match: 'tier', policy: 'deny' }] } } },
  ];
  const files = {
    'skills/act.skill.md': 'Act',
    'skills/outer.skill.js': js("return ctx.manager.invoke('act');"),
    'skills/tier.skill.js': js(
      "fs.writeFileSync('tier', ctx.nonlocals.identity + ' ' + ctx.config.tier); return ctx.config.tier;",
    ),
    'skills/later.skill.js': js("await ctx.manager.invoke('job-add', { ref: 'tier' });"),
  };
  const settings = {
    model: llm.config,
    auth: tokens,
    roles: { rules },
    tier: 'none',
    trust: { rules: [{ match: 'now', policy: 'deny' }] },
  };
  const { app, text, status } = await site(
    ['GET /act outer', 'GET /tier tier', 'GET /later later', 'GET /now now'],
    files,
    settings,
  );
  const as = {};
  for (const name of ['A@Example.com', 'poor', 'banned', 'other']) {
    as[name[0]] = bearer(await tokenOf(app, name));
  }
  expect([
    await text('/tier', as.A),
    await text('/tier', as.o),
    await status('/tier', as.b),
  ]).toEqual(['gold', 'none', 403]);
  expect([await text('/act', as.A), await text('/act', as.o)]).toEqual([
    expect.stringContaining('ran'),
    expect.stringContaining('DENIED'),
  ]);
  expect(llm.requests.map(({ body }) => body.model)).toEqual([
    'large',
    'large',
    'scripted',
    'scripted',
  ]);
  expect([await status('/act', as.p), await status('/now', as.A)]).toEqual([429, 403]);
  await status('/later', as.A);
  await until(() => app.read('tier') === 'A@Example.com gold');
});

test('only an approver is asked for approval', async () => {
  const trust = { rules: [{ match: 'who', policy: 'ask' }], approvers: ['boss'] };
  const { app, url, status } = await site(
    ['GET /who who'],
    { 'skills/who.skill.js': who },
    { auth: tokens, trust, websocket: { routes: [{ socket: '/s', ref: 'who' }] } },
  );
  const boss = bearer(await tokenOf(app, 'boss'));
  const clerk = bearer(await tokenOf(app, 'clerk'));
  expect([
    (await (await openSocket(`${url}/s`, clerk)).say('{}')).error.code,
    await status('/who', boss),
  ]).toEqual(['DENIED', 403]);
  const { say } = await openSocket(`${url}/s`, boss);
  expect([
    (await say('{}')).choices,
    (await say('no')).type,
    (await say('{}')).type,
    (await say('once')).result,
  ]).toEqual([['once', 'always', 'no'], 'error', 'question', 'boss']);
});
