// Every request here goes to a server of the test's own on loopback. Other addresses meet only the
// pure function.
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { isPublicAddress } from '../../../skills/tools/web/addresses.js';
import { acting, project, serve } from '../../support/project.js';

test.each([
  ...[
    '127.0.0.1',
    '127.1',
    '0x7f000001',
    '0.0.0.0',
    '10.1.2.3',
    '172.31.0.1',
    '192.168.0.1',
    '169.254.1.1',
    '100.64.0.1',
    '224.0.0.1',
    '255.255.255.255',
    '198.18.0.1',
  ],
  ...[
    '::',
    '[::1]',
    'fe80::1',
    'fc00::1',
    'fec0::1',
    'ff02::1',
    '::ffff:10.0.0.1',
    '::ffff:7f00:1',
    '::7f00:1',
    '64:ff9b::a00:1',
    '2002:7f00:1::',
    'not an address',
  ],
])('%s is not public', (address) => expect(isPublicAddress(address)).toBe(false));

test.each(['1.2.3.4', '172.32.0.1', '2600::1', '::ffff:1.2.3.4', '64:ff9b::102:304'])(
  '%s is public',
  (address) => expect(isPublicAddress(address)).toBe(true),
);

const page =
  '<!DOCTYPE html><html><head><style>p{}</style><script>alert(1)</script></head><body><h1>Café</h1><p>A <a href="/b">link</a></p></body></html>';
const answers = {
  '/page': [
    200,
    { 'content-type': 'text/html; charset=iso-8859-1', 'content-encoding': 'gzip' },
    gzipSync(Buffer.from(page, 'latin1')),
  ],
  '/japanese': [
    404,
    { 'content-type': 'text/plain; charset=shift_jis' },
    Buffer.from([0x93, 0xfa]),
  ],
  '/image': [200, { 'content-type': 'image/png' }, Buffer.alloc(5)],
  '/bomb': [200, { 'content-encoding': 'gzip' }, gzipSync(Buffer.alloc(50e6, 'x'))],
  '/loop': [302, { location: '/loop' }],
  '/file': [302, { location: 'file:///a' }],
};

function site() {
  return serve((request, response) => {
    const to = new URL(request.url, 'http://a.test').searchParams.get('to');
    const [status, headers, body] = to
      ? [302, { location: to }]
      : (answers[request.url] ?? [200, {}, 'inner']);
    response.writeHead(status, headers).end(body);
  });
}

test.each([
  ['/page', 200, /^# Café\n\nA \[link\]\(\/b\)$/],
  ['/japanese', 404, /^日$/],
  ['/image', 200, /Binary content: image\/png, 5 bytes/],
  ['/bomb', 200, /x\n\[Cut at the limit of 10 MiB\.\]$/],
])('%s', async (path, status, body) => {
  const result = await project().invoke('web-fetch', { url: (await site()).url + path });
  expect([result.status, body.test(result.body.slice(-200))]).toEqual([status, true]);
});

test('a redirect to another origin takes no header or body along', async () => {
  const [first, second] = [await site(), await site()];
  await project().invoke('web-fetch', {
    url: `${first.url}/?to=${second.url}`,
    method: 'post',
    headers: { 'X-Key': 'k' },
    body: 'data',
  });
  const seen = ({ method, headers, body }) => [method, headers['x-key'], String(body)];
  expect([seen(first.requests[0]), seen(second.requests[0])]).toEqual([
    ['POST', 'k', 'data'],
    ['GET', undefined, ''],
  ]);
});

test('faults are named', async () => {
  const [app, { url }] = [project(), await site()];
  const calls = [
    { url: `${url}/loop` },
    { url: `${url}/file` },
    { url: 'file:///a' },
    { url, headers: { a: 'b\r\nc: d' } },
  ];
  expect(
    await Promise.all(calls.map(async (args) => (await app.failure('web-fetch', args)).code)),
  ).toEqual(['LIMIT', 'FAILED', 'INVALID_ARGS', 'FAILED']);
});

test('a model reaches loopback by no spelling, even with --yes', async () => {
  const { port, requests } = await site();
  const hosts = ['127.0.0.1', 'localhost', '2130706433', '[::ffff:127.0.0.1]'];
  const { app, told } = await acting(
    hosts.map((host) => ['web-fetch', { url: `http://${host}:${port}/` }]),
    { tools: 'web-fetch(url=*)' },
  );
  await app.exits(0, 'act --yes');
  expect([told(), requests]).toEqual([
    hosts.map(() => expect.stringMatching(/DENIED.*not a public address.*policy: allow/)),
    [],
  ]);
});

test('unless a rule names the host, and then a redirect gets no further', async () => {
  const [named, other] = [await site(), await site()];
  const trust = {
    rules: [
      { match: `web-fetch(url=${named.url}/secret*)`, policy: 'deny' },
      { match: `web-fetch(url=${named.url}/*)`, policy: 'allow' },
    ],
  };
  const calls = ['/', `/?to=${other.url}`, '/?to=/secret'].map((path) => [
    'web-fetch',
    { url: named.url + path },
  ]);
  const { app, verdicts } = await acting(calls, { tools: 'web-fetch', project: { trust } });
  await app.exits(0, 'act');
  expect([verdicts(), other.requests, named.requests.length]).toEqual([
    ['allowed', 'denied', 'denied'],
    [],
    3,
  ]);
});

test('any method can have a body', async () => {
  const { url, requests } = await site();
  await project().invoke('web-fetch', { url, method: 'DELETE', body: 'é' });
  expect(String(requests[0].body)).toBe('é');
});
