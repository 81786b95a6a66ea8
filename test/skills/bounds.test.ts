// Streams and lists that a peer, or time, could make grow without end.
import { once } from 'node:events';
import fs from 'node:fs';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import { Readable } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { readFetchedBody } from '../../skills/tools/web/fetched-body.js';
import { js, main, project, serve, until } from '../support/project.js';
import { bearer, openSocket, site } from '../support/web.js';

const MiB = 2 ** 20;
const filler = 'x'.repeat(MiB);

function endless(piece, start = '') {
  return Readable.from(
    (function* () {
      yield start;
      for (;;) yield piece;
    })(),
  );
}

const delta = `data: ${JSON.stringify({ choices: [{ delta: { content: filler } }] })}\n\n`;

test.each([
  ['line', 200, 'text/event-stream', filler, 'LIMIT', '64 MiB'],
  ['event', 200, 'text/event-stream', `data: ${filler}\n`, 'LIMIT', '64 MiB'],
  ['JSON', 200, 'application/json', filler, 'LIMIT', '64 MiB'],
  ['text', 200, 'text/event-stream', delta, 'LIMIT', '16 MiB'],
  ['comments', 200, 'text/event-stream', `: ${filler}\n\n`, 'LIMIT', '256 MiB'],
  ['error', 400, 'text/plain', filler, 'MODEL', 'answered 400'],
])("a model's endless %s is refused, once", async (_name, status, type, piece, code, words) => {
  const server = await serve((_request, response) => {
    endless(piece).pipe(response.writeHead(status, { 'content-type': type }));
  });
  const model = {
    provider: 'openai',
    api: 'chat',
    id: 'm',
    'base-url': server.url,
    'api-key': 'dummy',
  };
  const app = project({ 'main.skill.md': main({ model }), 'skills/ask.skill.md': 'Hello' });
  expect(await app.failure('ask')).toMatchObject({ code, message: expect.stringContaining(words) });
  expect(server.requests).toHaveLength(1);
});

test.each([
  ['one line', filler, '128 MiB'],
  ['wrong answers', 'maybe\n', 'limit of 1000'],
])('a question that is piped %s without end gives up', async (_name, piece, words) => {
  const ask = js("return ctx.manager.invoke('gateway-receive', { prompt: '?', choices: ['a'] });");
  const run = project({ 'ask.skill.js': ask }).start('./ask.skill.js', { keepInput: true });
  endless(piece).pipe(run.child.stdin);
  expect((await run.done).err).toContain(words);
});

/** Sends a request, and reads nothing of its answer. */
function neverRead(port, head, body = '') {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => socket.destroy());
  socket
    .pause()
    .write(`${head}\r\nHost: localhost\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
}

const flood = (skill, key, wait) =>
  js(`ctx.signal.addEventListener('abort', () => fs.writeFileSync('ended', ctx.signal.reason.code));
  for (let sent = 1; !ctx.signal.aborted; sent++) {
    fs.writeFileSync('sent', String(sent));
    ${wait} ctx.manager.invoke('${skill}', { ${key}: 'x'.repeat(${MiB}) }).catch(() => {});
    await new Promise(setImmediate);
  }`);
const eventRequest = 'GET / HTTP/1.1\r\nAccept: text/event-stream';

test.each([
  ['web-send', 'body'],
  ['gateway-send', 'text'],
])('%s waits for a client that does not read its events', async (skill, key) => {
  const files = { 'skills/flood.skill.js': flood(skill, key, 'await') };
  const web = { timeout: '1s', concurrency: 1 };
  const { app, port, status } = await site(['GET / flood'], files, { web });
  neverRead(port, eventRequest);
  await until(() => app.lines('ended')[0] === 'TIMEOUT');
  expect(Number(app.read('sent'))).toBeLessThan(16);
  await until(async () => (await status('/healthz')) === 200);
});

test('a client that falls too far behind is dropped', async () => {
  const files = { 'skills/flood.skill.js': flood('gateway-send', 'text', '') };
  const { app, port, server } = await site(['GET / flood'], files);
  neverRead(port, eventRequest);
  await until(() => app.has('ended') && server.err.includes('over the limit of 16 MiB'));
  expect(Number(app.read('sent'))).toBeLessThan(64);
});

test('a client that never reads its result gives up its place', async () => {
  const big = js(`fs.writeFileSync('called', ''); return 'x'.repeat(${32 * MiB});`);
  const web = { timeout: '1s', concurrency: 1 };
  const { app, port, status } = await site(['GET / big'], { 'skills/big.skill.js': big }, { web });
  neverRead(port, 'GET / HTTP/1.1');
  await until(() => app.has('called'));
  await until(async () => (await status('/healthz')) === 200);
});

test('a socket that does not read is dropped', async () => {
  const websocket = { routes: [{ socket: '/s', ref: 'flood' }] };
  const files = { 'skills/flood.skill.js': flood('gateway-send', 'text', 'await') };
  const { app, url, server } = await site([], files, { websocket });
  const { socket } = await openSocket(`${url}/s`);
  socket.pause();
  socket.send('{}');
  await until(() => app.has('ended') && server.err.includes('over the limit of 16 MiB'));
});

test("a studio's run ends when its page falls too far behind", async () => {
  const app = project({
    'main.skill.md': main(),
    'skills/flood.skill.js': flood('gateway-send', 'text', ''),
  });
  const run = app.start('studio --port 0');
  while (!run.out.includes('token=')) await once(run.child.stdout, 'data');
  const { port, searchParams } = new URL(/http\S+/.exec(run.out)[0]);
  const head = `POST /api/run HTTP/1.1\r\nAuthorization: Bearer ${searchParams.get('token')}`;
  neverRead(Number(port), head, '{"ref":"flood"}');
  await until(() => app.lines('ended')[0] === 'LIMIT');
});

test.each(['discovery', 'keys'])("an issuer's endless %s lets nobody in", async (document) => {
  const issuer = await serve((_request, response) => endless(filler).pipe(response));
  const keys = document === 'keys' ? { 'jwks-url': issuer.url } : {};
  const auth = { verify: [{ provider: 'oauth', issuer: issuer.url, audience: 'a', ...keys }] };
  const { status, server } = await site(['GET / say'], { 'skills/say.skill.js': js('') }, { auth });
  const parts = [{ alg: 'RS256' }, { iss: issuer.url }, 'signature'];
  const token = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'));
  expect(await status('/', bearer(token.join('.')))).toBe(500);
  await until(() => server.err.includes('over the limit of 1 MiB'));
});

test('only the start of a fetched body is read', async () => {
  const { url } = await serve((_request, response) => endless(filler).pipe(response));
  expect(await readFetchedBody(await fetch(url), 3)).toEqual({ text: 'xxx', cut: true });
});

test('the cache of results drops those that expire first, to stay within its size', async () => {
  const app = project({
    'main.skill.md': main(),
    'skills/big.skill.js': js(`return 'x'.repeat(${MiB});`, { cache: { ttl: '1d' } }),
  });
  const [sooner, later] = [1, 2].map((hours) => {
    const file = `${app.home}/.agent-apps/cache/results/${hours}`;
    fs.mkdirSync(dirname(file), { recursive: true });
    fs.writeFileSync(file, '');
    fs.truncateSync(file, 600 * MiB);
    fs.utimesSync(file, new Date(), new Date(Date.now() + hours * 3_600_000));
    return file;
  });
  await app.invoke('big');
  expect([app.has(sooner), app.has(later)]).toEqual([false, true]);
  expect(fs.readdirSync(dirname(later))).toHaveLength(2);
});
