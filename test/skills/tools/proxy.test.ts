import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { agentFor, proxyFor } from '../../../skills/tools/web/proxy.js';
import { until } from '../../support/project.js';
import { certificateFor, startProxy, startTarget } from '../../support/proxy.js';
import { freePort } from '../../support/stores.js';

const everywhere = (proxy: string) => ({ HTTP_PROXY: proxy, HTTPS_PROXY: proxy });

async function get(
  address: string,
  proxy: string,
  options: https.RequestOptions = {},
): Promise<string> {
  const url = new URL(address);
  const agent = await agentFor(url, everywhere(proxy));
  if (!agent) throw new Error(`${address} would be reached directly`);
  const client = url.protocol === 'https:' ? https : http;
  const [response] = await once(client.get(url, { ...options, agent }), 'response');
  return text(response);
}

const echo: http.RequestListener = ({ headers, url }, response) => {
  response.end(`${headers.host} ${url} ${headers['proxy-authorization'] ?? 'anonymous'}`);
};

test.each([
  ['https://a.test', {}, undefined],
  ['https://a.test', { HTTPS_PROXY: 'http://p:1', HTTP_PROXY: 'http://q:2' }, 'http://p:1'],
  ['http://a.test', { HTTPS_PROXY: 'http://p:1', HTTP_PROXY: 'http://q:2' }, 'http://q:2'],
  ['https://a.test', { HTTP_PROXY: 'http://q:2', ALL_PROXY: 'socks5://q:2' }, undefined],
  ['https://a.test', { https_proxy: 'http://p:1', HTTPS_PROXY: 'http://q:2' }, 'http://p:1'],
  ['https://a.test', { https_proxy: '', HTTPS_PROXY: 'https://q/' }, 'https://q'],
  ['https://a.test', { https_proxy: ' proxy.test:3128 ' }, 'http://proxy.test:3128'],
  ['https://a.test', { https_proxy: 'me:secret@[::1]:3128' }, 'http://[::1]:3128'],
  ['https://a.test', { https_proxy: 'p:1', no_proxy: 'b.test', NO_PROXY: '*' }, 'http://p:1'],
  ['https://localhost', { https_proxy: 'socks5://p:1' }, undefined],
])('%s with %j uses %s', (url, env, origin) => {
  expect(proxyFor(new URL(url), env)?.origin).toBe(origin);
});

test.each([
  ['', 'localhost:1 LOCALHOST. 127.0.0.1 [::1]', '127.0.0.2 a.localhost 0.0.0.0 10.0.0.1'],
  ['*', 'a.test 10.0.0.1 [fd00::1]', ''],
  ['b.test,*', 'a.test', ''],
  ['a.test', 'a.test www.a.test a.test. a.test:1', 'banana.test a.test.b.test'],
  ['.a.test', 'a.test x.y.a.test', 'banana.test'],
  ['*.A.test.', 'a.test x.a.test', 'banana.test'],
  [' a.test , b.test c.test,,', 'a.test b.test c.test', 'd.test'],
  ['a.test:8443,b.test:443', 'a.test:8443 b.test', 'a.test b.test:8443'],
  ['bücher.test', 'bücher.test', 'bucher.test'],
  ['10.0.0.1,0.2,10.0.0.3:1', '10.0.0.1 10.0.0.3:1', '10.0.0.2 10.0.0.11 10.0.0.3'],
  ['10.0.0.0/8,192.168.1.7/24', '10.9.8.7 192.168.1.200', '11.0.0.1 192.168.2.1 10.test'],
  ['fd00::1,[fd00:0::2],[fd00::3]:1', '[fd00::1] [fd00::2] [fd00::3]:1', '[fd00::3] [fd00::4]'],
  ['fd00::/8', '[fd12::1]', '[fe80::1] 10.0.0.1'],
  ['10.0.0.0/33,10.0.0.0/,/,.,<local>', '', '10.0.0.0 a.test'],
])('NO_PROXY=%s', (NO_PROXY, direct, proxied) => {
  const env = { HTTPS_PROXY: 'p:1', NO_PROXY };
  const hosts = `${direct} ${proxied}`.trim().split(' ');
  const exempt = hosts.filter((host) => !proxyFor(new URL(`https://${host}`), env));
  expect(exempt.join(' ')).toBe(direct);
});

test.each([
  ['socks5://me:secret@p:1080', /^https_proxy names a socks5 proxy/],
  ['http://me:secret@p:port', /^https_proxy is not the URL/],
  ['http://me:12/secret@p:1', /^https_proxy is not the URL/],
  ['me:secret#1@p:1', /^https_proxy is not the URL/],
])('%s cannot be used', async (value, message) => {
  const error = await agentFor(new URL('https://a.test'), { https_proxy: value }).catch(
    (thrown) => thrown,
  );
  expect(error.message).toMatch(message);
  expect(inspect(error)).not.toContain('secret');
});

test('https is tunnelled, the tunnel is used again, and only the proxy sees its password', async () => {
  const certificate = certificateFor('DNS:a.test');
  const proxy = await startProxy({ to: await startTarget(echo, certificate) });
  const signedIn = proxy.url.replace('//', '//corp%5Cme:p%40ss%@');
  for (const path of ['/1', '/2']) {
    const answer = await get(`https://a.test${path}`, signedIn, { ca: certificate.cert });
    expect(answer).toBe(`a.test ${path} anonymous`);
  }
  expect(proxy.asked).toEqual(['CONNECT a.test:443']);
  expect(proxy.credentials).toEqual(['corp\\me:p@ss%']);
});

test("a certificate must be the target's, be that a name or an address", async () => {
  const certificate = certificateFor('IP:127.0.0.2', 'IP:127.0.0.1', 'DNS:localhost');
  const proxy = await startProxy({ to: await startTarget(echo, certificate) });
  const options = { ca: certificate.cert };
  expect(await get('https://127.0.0.2', proxy.url, options)).toContain('127.0.0.2');
  for (const url of ['https://a.test', 'https://127.0.0.3']) {
    await expect(get(url, proxy.url, options)).rejects.toThrow(/altnames/);
  }
});

test('http is forwarded to the host of the URL, whatever the Host header says', async () => {
  const proxy = await startProxy({ to: await startTarget(echo) });
  const signedIn = proxy.url.replace('//', '//me:secret@');
  await get('http://a.test/x?y', signedIn);
  await get('http://[fd00::1]:81/', signedIn, { headers: { host: 'b.test' } });
  expect(proxy.asked).toEqual(['GET http://a.test/x?y', 'GET http://[fd00::1]:81/']);
  expect(proxy.credentials).toEqual(['me:secret', 'me:secret']);
});

test.each([
  ['https://a.test', 407, 'a tunnel to a.test:443: 407 Proxy Authentication Required'],
  ['https://a.test', 403, 'a tunnel to a.test:443: 403 Forbidden'],
  ['http://a.test', 407, 'a request to http://a.test: 407 Proxy Authentication Required'],
])('%s, refused with %i, is an error of the proxy', async (url, status, what) => {
  const proxy = await startProxy({ refuse: () => status });
  const error = await get(url, proxy.url.replace('//', '//me:secret@')).catch((thrown) => thrown);
  expect(error.message).toBe(`The proxy ${proxy.url} refused ${what}`);
  expect(error.details.proxyStatus).toBe(status);
  expect(inspect(error, { depth: null })).not.toContain('secret');
});

test.each(['http://a.test', 'https://a.test'])('%s names a proxy that is down', async (url) => {
  const address = `127.0.0.1:${await freePort()}`;
  const message = `The proxy http://${address} cannot be reached: connect ECONNREFUSED`;
  await expect(get(url, `me:secret@${address}`)).rejects.toThrow(message);
});

test('a server that hangs up on CONNECT is named', async () => {
  const proxy = `http://127.0.0.1:${await startTarget(echo)}`;
  await expect(get('https://a.test', proxy)).rejects.toThrow(`The proxy ${proxy} opened no tunnel`);
});

test.each(['http://a.test', 'https://a.test'])('an abort ends the attempt at %s', async (url) => {
  const proxy = await startProxy({ silent: true });
  const controller = new AbortController();
  const answer = get(url, proxy.url, { signal: controller.signal });
  await until(() => proxy.asked.length);
  controller.abort();
  await expect(answer).rejects.toMatchObject({ name: 'AbortError' });
  await until(() => proxy.openSockets.size === 0);
  await expect(get(url, proxy.url, { signal: controller.signal })).rejects.toThrow(/aborted/);
  expect(proxy.asked).toHaveLength(1);
});
