import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import net from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import tls from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { js, main, project, repository, until } from '../../support/project.js';
import { type Certificate, certificateFor, startProxy } from '../../support/proxy.js';
import { listen } from '../../support/web.js';

/** Starts an MCP server that answers to the host 127.0.0.2, which is not exempt from a proxy. */
async function startRemote() {
  const app = project({
    'main.skill.md': main({ web: { hosts: ['127.0.0.2'] } }),
    'skills/add.skill.js': js('return Number(args.a) + 1;', { returns: { type: 'number' } }),
    'skills/wait.skill.js': js(
      "await ctx.manager.invoke('gateway-send', { text: 'begun' }); await ctx.manager.invoke('sleep', { duration: '5m' });",
    ),
  });
  const { server, url } = await listen(app, 'mcp-server --transport http --port 0');
  return { server, port: Number(new URL(url).port) };
}

/** Puts TLS in front of a port, and gives the port of that front. */
async function withTls(port: number, { key, cert }: Certificate): Promise<number> {
  const server = tls.createServer({ key, cert }, (socket) => {
    pipeline(socket, net.connect(port, '127.0.0.1'), socket, () => {});
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return (server.address() as AddressInfo).port;
}

const using = (url: string, env: object) =>
  project({ 'main.skill.md': main({ mcp: { far: { url } } }) }, env);

test('a server over http is reached through HTTP_PROXY, and streams its progress', async () => {
  const { server, port } = await startRemote();
  const proxy = await startProxy({ to: port });
  const url = `http://127.0.0.2:${port}/mcp`;
  const app = using(url, { HTTP_PROXY: proxy.url });
  expect(await app.invoke('far-add', { a: 1 })).toBe(2);
  expect(proxy.asked).toContain(`POST ${url}`);

  const run = app.start('far-wait -v');
  await until(() => run.err.includes('begun'));
  server.child.kill('SIGKILL');
  expect((await run.done).err).toContain('The MCP server far has failed on wait');
});

test('a server over https is reached through a tunnel, and the command ends', async () => {
  const certificate = certificateFor('IP:127.0.0.2');
  const port = await withTls((await startRemote()).port, certificate);
  const proxy = await startProxy({ to: port });
  const env = { HTTPS_PROXY: proxy.url, NODE_EXTRA_CA_CERTS: certificate.path };
  const { out, err } = await using(`https://127.0.0.2:${port}/mcp`, env).exits(0, 'far-add --a 1');
  expect({ out, err }).toEqual({ out: '2\n', err: '' });
  expect(new Set(proxy.asked)).toEqual(new Set([`CONNECT 127.0.0.2:${port}`]));
});

test('a refusal names the server and the proxy, and a server on loopback is not affected', async () => {
  const { port } = await startRemote();
  const proxy = await startProxy({ refuse: () => 407 });
  const env = { HTTP_PROXY: proxy.url };
  const { err } = await using(`http://127.0.0.2:${port}/mcp`, env).exits(1, 'far-add');
  expect(err).toContain(`The MCP server far cannot be reached: The proxy ${proxy.url} refused`);
  expect(err).toContain('Check the user and the password');
  expect(await using(`http://127.0.0.1:${port}/mcp`, env).invoke('far-add', { a: 1 })).toBe(2);
});

test('a command inherits the proxy variables, less those that its env replaces', async () => {
  const script = join(
    repository,
    'node_modules/@modelcontextprotocol/server-everything/dist/index.js',
  );
  const all = { command: process.execPath, args: [script], env: { HTTP_PROXY: 'own:1' } };
  const app = project(
    { 'main.skill.md': main({ mcp: { all } }), '.env': 'NO_PROXY=a.test' },
    { https_proxy: '127.0.0.1:1', http_proxy: '127.0.0.1:2' },
  );
  const variables = Object.entries(await app.json('all-get-env')).filter(([name]) =>
    /proxy/i.test(name),
  );
  expect(Object.fromEntries(variables)).toEqual({
    https_proxy: '127.0.0.1:1',
    HTTP_PROXY: 'own:1',
    NO_PROXY: 'a.test',
  });
});
