// No request here leaves loopback: names are resolved by a stub, and the proxy never dials its
// target.
import type { RequestListener } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { expect, test } from 'vitest';
import { acting, project } from '../../support/project.js';
import { certificateFor, startProxy, startTarget } from '../../support/proxy.js';

/** Preloaded into the command. It also stops any direct connection to the addresses it gives. */
const stubResolver = `
const net = require('node:net');
const names = {
  'a.test': ['1.2.3.4'],
  'b.test': ['1.2.3.5'],
  'dual.test': ['2600::1', '1.2.3.6'],
  'inner.test': ['1.2.3.4', '127.0.0.2'],
};
require('node:dns').lookup = (name, options, done) => {
  const addresses = net.isIP(name) ? [name] : names[name];
  if (!addresses) return done(Object.assign(new Error('No such name'), { code: 'ENOTFOUND' }));
  done(null, addresses.map((address) => ({ address, family: net.isIP(address) })));
};
const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...args) {
  const [{ host }] = args.flat();
  if (host && !host.startsWith('127.')) throw new Error('A direct connection to ' + host);
  return connect.apply(this, args);
};`;

const files = { 'resolver.cjs': stubResolver };

const behind = (proxy: string) => ({
  HTTP_PROXY: proxy,
  HTTPS_PROXY: proxy,
  NODE_OPTIONS: '--require ./resolver.cjs',
});

const site: RequestListener = ({ url, headers, socket }, response) => {
  const location = new URL(url, 'http://a.test').searchParams.get('to');
  if (location) response.writeHead(302, { location }).end();
  else response.end(`host=${headers.host} sni=${(socket as TLSSocket).servername}.`);
};

/** What a model is told when it fetches each URL. */
async function fetchAsModel(urls: string[], env: object, settings: object = {}): Promise<string[]> {
  const calls = urls.map((url) => ['web-fetch', { url }]);
  const { app, told } = await acting(calls, { tools: 'web-fetch', project: settings, files, env });
  await app.exits(0, 'act');
  return told();
}

test("the owner's call gives the proxy the name, and the proxy may be set in .env", async () => {
  const proxy = await startProxy({ to: await startTarget(site) });
  const app = project(
    { ...files, '.env': `HTTP_PROXY=${proxy.url}` },
    { NODE_OPTIONS: '--require ./resolver.cjs' },
  );
  expect((await app.json('web-fetch http://only-there.test/x')).body).toContain(
    'host=only-there.test ',
  );
  expect(proxy.asked).toEqual(['GET http://only-there.test/x']);
});

test('an https proxy is used only if its certificate is trusted', async () => {
  const certificate = certificateFor('IP:127.0.0.1', 'DNS:a.test');
  const proxy = await startProxy({ to: await startTarget(site, certificate), certificate });
  const app = project(files, behind(proxy.url.replace('//', '//me:secret@')));
  const { err } = await app.exits(1, 'web-fetch https://a.test -vv');
  expect(err).toContain(`The proxy ${proxy.url} cannot be reached: self`);
  expect(err).not.toContain('secret');
  const env = { NODE_EXTRA_CA_CERTS: certificate.path };
  expect((await app.json('web-fetch https://a.test', { env })).body).toBe(
    'host=a.test sni=a.test.',
  );
  expect(proxy.credentials).toEqual(['me:secret']);
});

test("a model's http request is tunnelled to the judged address, and so is each redirect", async () => {
  const proxy = await startProxy({ to: await startTarget(site) });
  const urls = [
    'http://a.test/',
    'http://a.test/?to=http://b.test:81/',
    'http://a.test/?to=http://inner.test/',
  ];
  expect(await fetchAsModel(urls, behind(proxy.url))).toEqual([
    expect.stringContaining('host=a.test '),
    expect.stringContaining('host=b.test:81 '),
    expect.stringMatching(/DENIED.*127\.0\.0\.2, which is not a public address/),
  ]);
  const targets = ['1.2.3.4:80', '1.2.3.4:80', '1.2.3.5:81', '1.2.3.4:80'];
  expect(proxy.asked).toEqual(targets.map((target) => `CONNECT ${target}`));
});

test("a model's https request keeps its server name, and the certificate must have it", async () => {
  const certificate = certificateFor('DNS:a.test', 'IP:1.2.3.5');
  const proxy = await startProxy({ to: await startTarget(site, certificate) });
  const env = { ...behind(proxy.url), NODE_EXTRA_CA_CERTS: certificate.path };
  expect(
    await fetchAsModel(['https://a.test/', 'https://b.test/', 'https://1.2.3.5/'], env),
  ).toEqual([
    expect.stringContaining('host=a.test sni=a.test.'),
    expect.stringMatching(/FAILED.*altnames/),
    expect.stringContaining('host=1.2.3.5 sni=false.'),
  ]);
  expect(proxy.asked).toEqual([
    'CONNECT 1.2.3.4:443',
    'CONNECT 1.2.3.5:443',
    'CONNECT 1.2.3.5:443',
  ]);
});

test('the proxy hears nothing of a host that is not public or does not resolve', async () => {
  const port = await startTarget(site);
  const proxy = await startProxy({ to: port });
  const urls = [`http://127.0.0.2:${port}/`, `http://127.0.0.1:${port}/`, 'https://absent.test/'];
  expect(await fetchAsModel(urls, behind(proxy.url))).toEqual([
    expect.stringContaining('DENIED'),
    expect.stringContaining('DENIED'),
    expect.stringMatching(
      /absent\.test cannot be resolved on this machine \(ENOTFOUND\).*policy: allow/,
    ),
  ]);
  expect(proxy.asked).toEqual([]);
});

test('a host that a rule names is left to the proxy to resolve', async () => {
  const proxy = await startProxy({ to: await startTarget(site) });
  const trust = { rules: [{ match: 'web-fetch(url=http://absent.test/*)', policy: 'allow' }] };
  const [answer] = await fetchAsModel(['http://absent.test/'], behind(proxy.url), { trust });
  expect(answer).toContain('host=absent.test ');
  expect(proxy.asked).toEqual(['GET http://absent.test/']);
});

test('the next address is tried when the proxy cannot connect, but not when it forbids', async () => {
  const statuses = { '1.2.3.6:80': 503, '1.2.3.6:81': 403 };
  const proxy = await startProxy({
    to: await startTarget(site),
    refuse: (target) => statuses[target],
  });
  expect(
    await fetchAsModel(['http://dual.test/', 'http://dual.test:81/'], behind(proxy.url)),
  ).toEqual([
    expect.stringContaining('host=dual.test '),
    expect.stringContaining(`The proxy ${proxy.url} refused a tunnel to 1.2.3.6:81: 403`),
  ]);
  expect(proxy.asked).toEqual(['CONNECT 1.2.3.6:80', 'CONNECT [2600::1]:80', 'CONNECT 1.2.3.6:81']);
});
