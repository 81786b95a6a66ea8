import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  acting,
  isAlive,
  js,
  main,
  middleware,
  project,
  repository,
  until,
} from '../../support/project.js';
import { freePort } from '../../support/stores.js';
import { listen } from '../../support/web.js';

const published = (name, ...args) => ({
  command: process.execPath,
  args: [join(repository, `node_modules/@modelcontextprotocol/${name}/dist/index.js`), ...args],
});

/** Gives its tools in pages, notes each start, and does not end with its input. */
const paged = `
const fs = require('node:fs');
fs.appendFileSync('starts', process.pid + '\\n');
setInterval(() => {}, 1000);
const tool = (name, inputSchema = { type: 'object' }) => ({ name, inputSchema });
const pages = { first: { tools: [tool('Env'), tool('die')], nextCursor: 'p2' }, p2: { tools: [tool('a_b'), tool('a.b', { type: 'object', minProperties: 'x' }), tool('read')] } };
require('node:readline').createInterface(process.stdin).on('line', (line) => {
  const { id, method, params } = JSON.parse(line);
  if (params?.name === 'die') process.exit(1);
  const result = {
    initialize: { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo: { name: 'p', version: '1' } },
    'tools/list': pages[params?.cursor ?? 'first'],
    'tools/call': { content: [{ type: 'text', text: params?.name === 'Env' ? [process.env.GIVEN, process.env.MY_KEY].join() : params?.name }] },
  }[method];
  if (id !== undefined) console.log(JSON.stringify({ jsonrpc: '2.0', id, result }));
});`;
const own = { command: process.execPath, args: ['server.cjs'], env: { GIVEN: 'yes' } };

test('server-everything: data, text, rich content and checked arguments', async () => {
  const app = project({ 'main.skill.md': main({ mcp: { all: published('server-everything') } }) });
  expect(await app.text('all-get-sum 2 3')).toContain('5');
  expect((await app.exits(2, 'all-get-sum --a x --b 1')).err).toContain('--a must be a number');
  expect(await app.invoke('all-get-structured-content', { location: 'Chicago' })).toHaveProperty(
    'temperature',
  );
  expect((await app.invoke('all-get-tiny-image')).content.map(({ type }) => type)).toContain(
    'image',
  );
  expect((await app.invoke('skill-list', { query: 'all-' })).length).toBeGreaterThan(10);
  const cancelled = await app.failure(
    'all-trigger-long-running-operation',
    { duration: 60 },
    { signal: AbortSignal.timeout(200) },
  );
  expect([cancelled.code, await app.invoke('all-echo', { message: 'on' })]).toEqual([
    'CANCELLED',
    'Echo: on',
  ]);
});

test('server-filesystem, for a model and under trust', async () => {
  const calls = [
    ['files-read-text-file', { path: 'a.txt' }],
    ['files-write-file', { path: 'b.txt', content: 'x' }],
    ['files-read-text-file', { path: 'absent' }],
  ];
  const settings = {
    mcp: { files: published('server-filesystem', '.') },
    trust: { rules: [{ match: 'files-write-*', policy: 'deny' }] },
  };
  const { app, told } = await acting(calls, {
    tools: 'files-*',
    project: settings,
    files: { 'a.txt': 'quince' },
  });
  await app.exits(0, 'act');
  expect([...told(), app.has('b.txt')]).toEqual([
    'quince',
    expect.stringMatching(/DENIED/),
    expect.stringMatching(/FAILED.*ENOENT/),
    false,
  ]);
  expect((await app.json('skill-check')).diagnostics.map(({ code }) => code)).not.toContain(
    'unknown-tool',
  );
});

test('a server starts when it is wanted, gets no keys, and ends with the command', async () => {
  const mcp = {
    p: own,
    file: own,
    later: { url: 'http://127.0.0.1:1', headers: { authorization: '${env.ABSENT}' } },
  };
  const app = project(
    {
      'main.skill.md': main({ mcp }),
      'server.cjs': paged,
      'skills/p-own.skill.js': js('return 1;'),
      'a.txt': 'real',
    },
    { MY_KEY: 'k' },
  );
  for (const line of ['p-own', 'help', 'now --dry-run']) await app.exits(0, line);
  expect([await app.text('file-read a.txt'), app.has('starts')]).toEqual(['real', false]);
  expect([await app.text('p-env'), await app.text('p-a-b'), await app.text('p-a-b-2')]).toEqual([
    'yes,',
    'a_b',
    'a.b',
  ]);
  await until(() => !app.lines('starts').some(isAlive));
  expect((await app.exits(2, 'later-x')).err).toContain('needs the variable ABSENT');
  await app.exits(2, 'p-absent');
});

test("a server that has died is started again, and a skill's own serves only that skill", async () => {
  const use = js(
    "return [await ctx.manager.invoke('p-die').catch((e) => e.code), await ctx.manager.invoke('p-read')];",
    { mcp: { p: own } },
  );
  const app = project({ 'server.cjs': paged, 'skills/use.skill.js': use });
  expect([
    await app.invoke('use'),
    app.lines('starts').length,
    (await app.failure('p-read')).code,
  ]).toEqual([['FAILED', 'read'], 2, 'NOT_FOUND']);
});

test("a middleware of the user's that is named mcp replaces the bridge", async () => {
  const app = project({
    'main.skill.md': main({ mcp: { p: own } }),
    'server.cjs': paged,
    'skills/mcp.skill.js': middleware('return ctx.manager.next();'),
  });
  expect([(await app.failure('p-read')).code, app.has('starts')]).toEqual(['NOT_FOUND', false]);
});

test.each([
  ['only calls $super', "return ctx.manager.invoke('$super');"],
  ['does more as well', "ctx.log.debug('wrapped'); return ctx.manager.invoke('$super');"],
])('a middleware named mcp that %s keeps the tools', async (_, body) => {
  const app = project({
    'main.skill.md': main({ mcp: { p: own } }),
    'server.cjs': paged,
    'skills/mcp.skill.js': middleware(body),
  });
  expect(await app.text('p-read')).toBe('read');
  expect((await app.exits(0, 'skill-list')).out).toContain('p-read');
  await until(() => !app.lines('starts').some(isAlive));
});

test('a server over HTTP, also after it has been restarted', async () => {
  const port = await freePort();
  const remote = project({
    'skills/add.skill.js': js('return args.a + 1;', { returns: { type: 'number' } }),
  });
  const { server, url } = await listen(remote, `mcp-server --transport http --port ${port}`);
  const app = project({ 'main.skill.md': main({ mcp: { far: { url: `${url}/mcp` } } }) });
  expect(await app.invoke('far-add', { a: 1 })).toBe(2);
  server.child.kill();
  expect([(await server.done).code, (await app.failure('far-add', { a: 1 })).message]).toEqual([
    0,
    expect.stringContaining('The MCP server far'),
  ]);
  await listen(remote, `mcp-server --transport http --port ${port}`);
  expect(await app.invoke('far-add', { a: 2 })).toBe(3);
});

test('a server of ours offers no wrapper of a built-in skill', async () => {
  const wrapper = js("ctx.log.debug('wrapped'); return ctx.manager.invoke('$super');");
  const remote = project({
    'skills/add.skill.js': js('return 1;'),
    'skills/shell.skill.js': wrapper,
    'skills/model-check.skill.js': wrapper,
  });
  const { url } = await listen(remote, 'mcp-server --transport http --port 0');
  const app = project({ 'main.skill.md': main({ mcp: { far: { url: `${url}/mcp` } } }) });
  const listed = await app.invoke('skill-list', { query: 'far-' });
  expect(listed.map(({ name }) => name)).toEqual(['far-add']);
});

test('a server that does not start says why, and is a warning in a listing', async () => {
  const mcp = {
    gone: { command: 'no-such-program' },
    sick: { command: process.execPath, args: ['-e', 'console.error("no licence")'] },
    odd: { args: [] },
  };
  const app = project({ 'main.skill.md': main({ mcp }) });
  expect((await app.exits(1, 'gone-x')).err).toContain('no-such-program is not installed');
  expect((await app.exits(1, 'sick-x')).err).toContain('no licence');
  expect((await app.exits(2, 'odd-x')).err).toContain('needs a command or a url');
  expect((await app.exits(0, 'skill-list')).err.match(/gone|sick|odd/g)).toHaveLength(3);
});

test('a call fails if its server goes away in the middle of it', async () => {
  const remote = project({
    'main.skill.md': main(),
    'skills/wait.skill.js': js(
      "await ctx.manager.invoke('gateway-send', { text: 'begun' }); fs.writeFileSync('up', ''); await ctx.manager.invoke('sleep', { duration: '5m' });",
    ),
  });
  const { server, url } = await listen(remote, 'mcp-server --transport http --port 0');
  const run = project({ 'main.skill.md': main({ mcp: { far: { url: `${url}/mcp` } } }) }).start(
    'far-wait',
  );
  await until(() => remote.has('up'));
  server.child.kill('SIGKILL');
  expect(await run.done).toMatchObject({
    code: 1,
    err: expect.stringContaining('The MCP server far has failed on wait'),
  });
});
