import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import {
  CreateMessageRequestSchema,
  ElicitRequestSchema,
  ToolListChangedNotificationSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { cli, js, main, md, project, schema, until } from '../../support/project.js';
import { untilGo } from '../../support/stores.js';
import { bearer, listen, post } from '../../support/web.js';

const overHttp = 'mcp-server --transport http --port 0';

async function open(transport, capabilities = {}) {
  const client = new Client({ name: 'test', version: '1' }, { capabilities });
  await client.connect(transport);
  onTestFinished(() => client.close());
  const call = (name, args, options) =>
    client.callTool({ name, arguments: args }, undefined, options);
  return {
    client,
    call,
    text: async (...given) => (await call(...given)).content[0].text,
    names: async () => (await client.listTools()).tools.map(({ name }) => name),
  };
}

async function connect(kind, app, capabilities, flags = []) {
  if (kind === 'http')
    return open(
      new StreamableHTTPClientTransport(new URL(`${(await listen(app, overHttp)).url}/mcp`)),
      capabilities,
    );
  const command = {
    command: process.execPath,
    args: [cli, 'mcp-server', ...flags],
    cwd: app.dir,
    env: app.env,
    stderr: 'ignore',
  };
  return open(new StdioClientTransport(command), capabilities);
}

describe.each(['stdio', 'http'])('over %s', (kind) => {
  test('tools, with schemas that clients take, and failures as results', async () => {
    const app = project({
      'skills/add.skill.js': js('process.stdout.write("noise"); return { sum: args.a + 1 };', {
        params: schema({ a: 'number', 'more?': 'array' }),
        returns: schema({ sum: 'number' }),
      }),
      'skills/list.skill.js': js('return [1];', { returns: { type: 'array' } }),
      'skills/fail.skill.js': js('throw new Error("broken at " + import.meta.url);'),
      'skills/hidden.skill.js': js('', { visibility: 'hidden' }),
      'skills/shell.skill.js': js('return "mine";'),
    });
    const { client, call, names } = await connect(kind, app);
    expect(await names()).toEqual(['add', 'fail', 'list']);
    expect((await client.listTools()).tools[0].inputSchema.properties.more).toEqual({
      type: 'array',
      items: {},
    });
    expect([
      (await call('add', { a: 1 })).structuredContent,
      (await call('list')).structuredContent,
    ]).toEqual([{ sum: 2 }, { result: [1] }]);
    const failures = await Promise.all(
      ['add', 'fail', 'hidden', 'shell', './skills/hidden.skill.js'].map((name) => call(name)),
    );
    expect(failures.map(({ isError }) => isError)).toEqual([true, true, true, true, true]);
    expect(failures[0].content[0].text).toContain('a is required');
    expect(failures[1].content[0].text).toMatch(
      kind === 'stdio' ? /^FAILED: broken at \[path\]/ : /^FAILED: The skill has failed/,
    );
  });

  test('a prompt is expanded and not run', async () => {
    const params = schema({ n: 'integer', 'tone?': { enum: ['warm', 'cold'], default: 'warm' } });
    const { client } = await connect(
      kind,
      project({
        'skills/greet.skill.md': md(
          { metadata: { params, returns: { type: 'number' } } },
          'Greet :arg[n], :arg[tone]',
        ),
      }),
    );
    expect((await client.listPrompts()).prompts[0].arguments).toEqual([
      { name: 'n', required: true },
      { name: 'tone', required: false },
    ]);
    expect(
      (await client.getPrompt({ name: 'greet', arguments: { n: '3', tone: '' } })).messages[0]
        .content.text,
    ).toBe('Greet 3, warm');
    await expect(client.getPrompt({ name: 'greet', arguments: { n: 'x' } })).rejects.toThrow(
      'n must be an integer',
    );
    expect(
      (
        await client.complete({
          ref: { type: 'ref/prompt', name: 'greet' },
          argument: { name: 'tone', value: 'c' },
        })
      ).completion.values,
    ).toEqual(['cold']);
  });

  test('progress, cancellation and list_changed', async () => {
    const wait = js(
      `await ctx.manager.invoke('gateway-send', { text: 'begun' }); ${untilGo} fs.writeFileSync('out', '');`,
    );
    const app = project({ 'skills/wait.skill.js': wait });
    const { client, call, names } = await connect(kind, app);
    const controller = new AbortController();
    await expect(
      call(
        'wait',
        {},
        { signal: controller.signal, onprogress: ({ message }) => controller.abort(message) },
      ),
    ).rejects.toThrow('begun');
    await until(() => app.has('out'));
    const changed = new Promise((done) =>
      client.setNotificationHandler(ToolListChangedNotificationSchema, done),
    );
    app.write('skills/new.skill.js', js(''));
    await changed;
    expect(await names()).toEqual(['new', 'wait']);
  });

  test('elicitation is the gateway, and only the host on stdio approves', async () => {
    const app = project({
      'main.skill.md': main({ trust: { rules: [{ match: 'risky', policy: 'ask' }] } }),
      'skills/ask.skill.js': js(
        "return ctx.manager.invoke('gateway-receive', { prompt: 'Name?' });",
      ),
      'skills/risky.skill.js': js('return "ran";'),
    });
    const { client, text } = await connect(kind, app, { elicitation: {} });
    client.setRequestHandler(ElicitRequestSchema, ({ params }) => ({
      action: 'accept',
      content: { answer: params.requestedSchema.properties.answer.enum?.[0] ?? params.message },
    }));
    expect([await text('ask'), await text('risky')]).toEqual([
      'Name?',
      kind === 'stdio' ? 'ran' : expect.stringMatching(/^DENIED/),
    ]);
  });

  test("sampling runs a prompt, with tools, on the host's model", async () => {
    const app = project({
      'main.skill.md': main({ model: { provider: 'sampling' } }),
      'skills/read.skill.md': 'Read it',
      'a.txt': 'quince',
    });
    const { client, text } = await connect(kind, app, { sampling: { tools: {} } });
    client.setRequestHandler(CreateMessageRequestSchema, ({ params: { messages } }) => ({
      ...{ model: 'host', role: 'assistant' },
      content:
        messages.length === 1
          ? [{ type: 'tool_use', id: '1', name: 'file-read', input: { path: 'a.txt' } }]
          : {
              type: 'text',
              text: `${messages[0].content.text}: ${messages[2].content[0].content[0].text}`,
            },
    }));
    expect(await text('read')).toBe('Read it: quince');
    expect((await app.exits(1, 'read')).err).toContain('only in a call from an MCP host');
  });
});

test('a built-in skill is offered when named, within its pattern', async () => {
  const app = project({ 'skills/one.skill.js': js(''), 'skills/two.skill.js': js('') });
  expect(await (await connect('stdio', app, {}, ['--allowed-tools', '*'])).names()).toEqual([
    'one',
    'two',
  ]);
  const { names, text } = await connect('stdio', app, {}, [
    '--allowed-tools',
    'o* shell(command=echo *)',
  ]);
  expect([
    await names(),
    await text('shell', { command: 'echo hi' }),
    await text('shell', { command: 'echo; touch x' }),
  ]).toEqual([['one', 'shell'], expect.stringContaining('hi'), expect.stringMatching(/^DENIED/)]);
});

test('on stdio, a bad line is dropped, and what was asked before the input ends is answered', async () => {
  const app = project({
    'skills/slow.skill.js': js('await new Promise((r) => setTimeout(r, 300)); return "late";'),
  });
  const { out } = await app.exits(0, 'mcp-server', {
    input: 'not json\n{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"slow"}}\n',
  });
  expect(JSON.parse(out).result.content).toEqual([{ type: 'text', text: 'late' }]);
});

test("over HTTP, auth guards it, and a session is its opener's alone", async () => {
  const app = project({
    'main.skill.md': main({ auth: { verify: [{ provider: 'token' }] } }),
    'skills/who.skill.js': js('return ctx.nonlocals.identity;'),
  });
  const [a, b] = [
    bearer((await app.json('auth-token-create a')).token),
    bearer((await app.json('auth-token-create b')).token),
  ];
  const { url, status } = await listen(app, overHttp);
  const transport = new StreamableHTTPClientTransport(new URL(`${url}/mcp`), { requestInit: a });
  expect(await (await open(transport)).text('who')).toBe('a');
  const ping = (headers, body = { jsonrpc: '2.0', id: 9, method: 'ping' }) =>
    status(
      '/mcp',
      post(body, {
        accept: 'application/json, text/event-stream',
        'mcp-session-id': transport.sessionId,
        ...headers,
      }),
    );
  const statuses = [
    await ping(a.headers),
    await ping({}),
    await ping(b.headers),
    await ping(a.headers, '{'),
    await ping({ ...a.headers, origin: 'http://elsewhere.example' }),
  ];
  expect(statuses).toEqual([200, 401, 404, 400, 403]);
});
