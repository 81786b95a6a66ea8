import { describe, expect, test } from 'vitest';
import { isAlive, js, main, project, serve, until } from '../../support/project.js';

const serverInfo = { name: 's', version: '1' };
const tools = [{ name: 'work', inputSchema: { type: 'object' } }];
const eventStream = { 'content-type': 'text/event-stream' };
const priming = 'id: e1\nretry: 5\ndata: \n\n';

/** A server whose tool's stream ends after `opening`. `resume` handles each GET for the rest. */
async function breakingServer(resume, opening = priming) {
  let callId;
  const event = (outcome) =>
    `data: ${JSON.stringify({ jsonrpc: '2.0', id: callId, ...outcome })}\n\n`;
  const server = await serve((request, response) => {
    if (request.headers['last-event-id']) return resume(response, event, request);
    if (request.method !== 'POST') return response.writeHead(405).end();
    const { id, method, params } = JSON.parse(server.requests.at(-1).body);
    if (id === undefined) return response.writeHead(202).end();
    if (method === 'tools/call') {
      callId = id;
      return response.writeHead(200, eventStream).end(opening);
    }
    const { protocolVersion } = params;
    const result = { protocolVersion, capabilities: { tools: {} }, serverInfo, tools };
    response.writeHead(200, { 'content-type': 'application/json', 'mcp-session-id': 'one' });
    response.end(JSON.stringify({ jsonrpc: '2.0', id, result }));
  });
  const s = { url: server.url, headers: { authorization: 'Bearer dummy' } };
  const resumptions = () => server.requests.filter(({ headers }) => headers['last-event-id']);
  return { app: project({ 'main.skill.md': main({ mcp: { s } }) }), resumptions };
}

describe("a tool's stream that ends before its answer", () => {
  test.each([
    ['is refused', (response) => response.writeHead(503).end(), 'answered 503'],
    ['is not offered', (response) => response.writeHead(405).end(), 'answered 405'],
    ['is no stream', (response) => response.writeHead(200).end('{}'), 'with no stream'],
    ['is cut off', (response) => response.destroy(), 'other side closed'],
    ['is empty', (response) => response.writeHead(200, eventStream).end(), 'nothing more'],
    ['repeats itself', (response) => response.writeHead(200, eventStream).end(priming), 'nothing'],
  ])('fails the call if the rest %s', async (_, resume, reason) => {
    const { app, resumptions } = await breakingServer(resume);
    const { message } = await app.failure('s-work');
    expect(message).toMatch(/The MCP server s has failed on work: .*2 attempts to resume/);
    expect([message, resumptions().length]).toEqual([expect.stringContaining(reason), 2]);
  });

  test.each(['', 'id:\ndata: \n\n', 'id: e1\ndata: {"cut'])(
    'fails the call if %j gives no id to resume from',
    async (opening) => {
      const { app } = await breakingServer(() => {}, opening);
      expect((await app.failure('s-work')).message).toContain('closed before the answer came');
    },
  );

  test('is resumed for as long as it makes progress, with failures in between', async () => {
    let attempts = 0;
    const { app, resumptions } = await breakingServer((response, event) => {
      if (++attempts % 2 === 1) return response.writeHead(502).end();
      response.writeHead(200, eventStream);
      if (attempts < 6) return response.end(`id: e${attempts}\ndata: \n\n`);
      response.write(event({ result: { content: [{ type: 'text', text: 'é' }] } }));
    });
    expect(await app.invoke('s-work')).toBe('é');
    const headers = resumptions().map((request) => request.headers);
    expect(headers.map((each) => each['last-event-id']).join()).toBe('e1,e1,e2,e2,e4,e4');
    expect(headers[0]).toMatchObject({ 'mcp-session-id': 'one', authorization: 'Bearer dummy' });
  });

  test("gives the server's own error, if that is the answer", async () => {
    const { app } = await breakingServer((response, event) =>
      response.writeHead(200, eventStream).end(event({ error: { code: 1, message: 'no quota' } })),
    );
    expect((await app.failure('s-work')).message).toContain('no quota');
  });
});

test('a server behind a launcher is asked to stop, and has time to save its work', async () => {
  const server = `const fs = require('node:fs');
    fs.writeFileSync('pid', String(process.pid));
    setTimeout(() => {}, 30_000);
    process.on('SIGTERM', () => setTimeout(() => process.exit(fs.writeFileSync('saved', '')), 500));
    console.log('A banner');
    require('node:readline').createInterface(process.stdin).on('line', (line) => {
      const { id, params } = JSON.parse(line);
      const result = { ...params, ...${JSON.stringify({ capabilities: { tools: {} }, serverInfo, tools })} };
      if (id !== undefined) console.log(JSON.stringify({ jsonrpc: '2.0', id, result }));
    });`;
  const s = { command: 'sh', args: ['-c', 'node server.cjs; true'] };
  const app = project({ 'main.skill.md': main({ mcp: { s } }), 'server.cjs': server });
  await app.exits(0, 'skill-describe --ref s-work');
  await until(() => !isAlive(app.read('pid')));
  expect(app.has('saved')).toBe(true);
});

test("a skill's child that inherits the standard streams does not get the host's", async () => {
  const body = `const { execSync, spawn, spawnSync } = await import('node:child_process');
    execSync('cat; echo one', { stdio: 'inherit' });
    spawnSync('echo', ['two'], { stdio: ['ignore', process.stdout, 'ignore'] });
    const child = spawn('sh', ['-c', 'cat; echo three'], { stdio: ['inherit', 'inherit', 'pipe'] });
    await new Promise((done) => child.on('exit', done));
    return String(execSync('printf piped'));`;
  const run = project({ 'skills/a.skill.js': js(body) }).start('mcp-server', { keepInput: true });
  const send = (id, method, params) =>
    run.child.stdin.write(`${JSON.stringify({ jsonrpc: '2.0', id, method, params })}\n`);
  send(1, 'initialize', {
    protocolVersion: '2025-06-18',
    capabilities: {},
    clientInfo: serverInfo,
  });
  send(2, 'tools/call', { name: 'a', arguments: {} });
  await until(() => run.out.includes('piped'));
  run.child.stdin.end();
  const { out, err } = await run.done;
  const messages = out.trim().split('\n');
  expect(messages.map((line) => JSON.parse(line).id)).toEqual([1, 2]);
  expect(err).toContain('one\ntwo\nthree\n');
});
