// A scripted chat completions server on loopback, for the faults and quirks that a well-behaved
// mock does not have.
import { createServer } from 'node:http';

/**
 * `script` is a list of replies, of which the last repeats, or a function of the request. A reply
 * is text, `{ calls: [[name, args]] }`, `{ status, headers }`, `{ hang }`, `{ cut }`, or raw
 * `{ deltas }`.
 */
export async function startModelServer(script) {
  const requests = [];
  const server = createServer(async (incoming, response) => {
    const body = JSON.parse(Buffer.concat(await incoming.toArray()).toString());
    const request = {
      ...describe(body),
      url: incoming.url,
      headers: incoming.headers,
      at: Date.now(),
      closed: false,
    };
    response.on('close', () => Object.assign(request, { closed: true }));
    const turn = requests.push(request) - 1;
    const reply =
      typeof script === 'function'
        ? await script(request, turn)
        : script[Math.min(turn, script.length - 1)];
    await respond(typeof reply === 'string' ? { text: reply } : reply, response, turn);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const url = `http://127.0.0.1:${server.address().port}`;
  return {
    url,
    requests,
    config: {
      provider: 'openai',
      id: 'scripted',
      'base-url': `${url}/v1`,
      'api-key': 'dummy-key-for-tests',
    },
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}

function describe(body) {
  const texts = (body.messages ?? []).map(({ content }) => {
    return Array.isArray(content)
      ? content.map((part) => part.text ?? '').join('')
      : (content ?? '');
  });
  const tools = (body.tools ?? []).map((tool) => tool.function?.name);
  return { body, system: texts[0], text: texts.join('\n'), last: texts.at(-1), tools };
}

async function respond(reply, response, turn) {
  if (reply.hang) return;
  if (reply.status) {
    response.writeHead(reply.status, {
      'content-type': 'application/json',
      'retry-after': '0',
      ...reply.headers,
    });
    response.end(JSON.stringify({ error: { message: reply.message ?? 'scripted fault' } }));
    return;
  }
  if (reply.whole)
    return response
      .writeHead(200, { 'content-type': 'application/json' })
      .end(JSON.stringify(reply.whole));
  response.writeHead(200, { 'content-type': 'text/event-stream' });
  const send = (chunk) =>
    new Promise((done) => response.write(`data: ${JSON.stringify(chunk)}\n\n`, done));
  const calls = (reply.calls ?? []).map(([name, args = {}], index) => {
    const text = typeof args === 'string' ? args : JSON.stringify(args);
    return {
      tool_calls: [{ index, id: `call_${turn}_${index}`, function: { name, arguments: text } }],
    };
  });
  const deltas = reply.deltas ?? [
    { role: 'assistant' },
    ...(reply.text ? [{ content: reply.text }] : []),
    ...calls,
  ];
  for (const delta of deltas) await send({ choices: [{ index: 0, delta: await delta }] });
  if (reply.cut) return reply.cut === 'reset' ? response.destroy() : response.end();
  const usage = { prompt_tokens: 100, completion_tokens: 50, total_tokens: 150 };
  const naturalFinish = calls.length ? 'tool_calls' : 'stop';
  const end = {
    choices: [
      {
        index: 0,
        delta: {},
        finish_reason: 'finish' in reply ? reply.finish : naturalFinish,
      },
    ],
  };
  await send(reply.usageWithChoices ? { ...end, usage } : end);
  if (!reply.usageWithChoices && !reply.noUsage) await send({ choices: [], usage });
  response.end('data: [DONE]\n\n');
}
