// A scripted model server on loopback that speaks any of the wire formats.
import { js, main, md, project, schema, serve } from './project.js';
import { wireFormats } from './wire-formats.js';

/**
 * `script` is a list of replies, of which the last repeats, or a function of the request. A reply
 * is a text, `{ status, body }`, raw `{ events }`, or `{ reasoning, text, calls: [[name, args,
 * id]], usage, end, before
 * }`. `end` is `cut`, `filtered`, `refused`, `lost`, `malformed`, `error` or `stalled`, and `before`
 * delays the ending.
 */
export async function wireServer(name, script) {
  const format = wireFormats[name];
  const requests = [];
  const server = await serve(async (_, response) => {
    const { url, headers, body: bytes } = server.requests.at(-1);
    const body = JSON.parse(bytes);
    const request = { url, headers, body, raw: bytes.toString(), ...format.read(body) };
    const turn = requests.push(request) - 1;
    const reply =
      typeof script === 'function'
        ? script(request, turn)
        : script[Math.min(turn, script.length - 1)];
    await respond(format, typeof reply === 'string' ? { text: reply } : reply, response, turn);
  });
  const config = {
    ...format.config,
    'base-url': server.url,
    'api-key': 'dummy-key-for-tests',
    retries: 0,
  };
  return { url: server.url, config, requests };
}

async function respond(format, reply, response, turn) {
  if (reply.status) {
    const body = typeof reply.body === 'string' ? reply.body : JSON.stringify(reply.body);
    return response.writeHead(reply.status, { 'retry-after': '0', ...reply.headers }).end(body);
  }
  const send = (events) => events.map((event) => response.write(format.encode(event)));
  response.writeHead(200, { 'content-type': format.contentType });
  const calls = (reply.calls ?? []).map(([name, args = {}, id], index) => ({
    name,
    args,
    id: id ?? `call_${turn}_${index}`,
  }));
  const usage = { input: 100, output: 50, cacheRead: 0, cacheWrite: 0, ...reply.usage };
  const { body, ending } = format.write({ reasoning: '', text: '', ...reply, calls, usage });
  send(reply.events ?? body);
  await reply.before;
  if (reply.end === 'stalled') {
    const timer = setInterval(() => response.write(format.keepAlive), 20);
    return response.on('close', () => clearInterval(timer));
  }
  if (reply.end === 'malformed') response.write(format.malformed);
  if (reply.end === 'error') send([format.error]);
  if (reply.end !== 'lost' && !reply.events) send(ending);
  response.end();
}

export const refusal = (message, status = 400) => ({ status, body: { error: { message } } });
export const callAdd = { calls: [['add', { a: 1200, b: 34 }]] };

/** A project whose prompt `ask` runs on such a server. With `tools: null` it lists none. */
export async function askingOn(
  name,
  script,
  { tools = 'add', settings, metadata, project: shared, files, env } = {},
) {
  const llm = await wireServer(name, script);
  const add = js("fs.appendFileSync(ctx.project.root + '/adds', 'x\\n'); return args.a + args.b;", {
    params: schema({ a: 'number', b: 'number' }),
  });
  const app = project(
    {
      'main.skill.md': main({ model: { ...llm.config, ...settings }, ...shared }),
      'skills/add.skill.js': add,
      'skills/ask.skill.md': md(
        { ...(tools && { 'allowed-tools': tools }), ...(metadata && { metadata }) },
        'Do the job.',
      ),
      ...files,
    },
    env,
  );
  /** Runs the prompt in this process, and also gives the text that was streamed. */
  async function streamed() {
    const pieces = [];
    const result = await app.invoke(
      'ask',
      {},
      { onEvent: ({ type, text }) => type === 'text' && pieces.push(text) },
    );
    return [result, pieces.join('')];
  }
  return { app, llm, requests: llm.requests, streamed };
}

export const png = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg==',
  'base64',
);
export const pdf = Buffer.from(
  '%PDF-1.4\n1 0 obj<</Type/Catalog>>endobj\ntrailer<</Root 1 0 R>>\n%%EOF\n',
);

/**
 * The files and the setting for a stdio MCP server `shop`, which answers with `result` or else
 * repeats the call.
 */
export function mcpShop(tools, result) {
  const source = `import { createInterface } from 'node:readline';
    for await (const line of createInterface({ input: process.stdin })) {
      const { id, method, params } = JSON.parse(line);
      const results = {
        initialize: { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo: { name: 'shop', version: '1' } },
        'tools/list': { tools: ${JSON.stringify(tools)} },
        'tools/call': ${JSON.stringify(result)} ?? { content: [{ type: 'text', text: JSON.stringify([params?.name, params?.arguments]) }] },
      };
      if (id !== undefined) console.log(JSON.stringify({ jsonrpc: '2.0', id, result: results[method] }));
    }`;
  return {
    tools: 'shop-*',
    files: { 'shop.mjs': source },
    project: { mcp: { shop: { command: process.execPath, args: ['shop.mjs'] } } },
  };
}
