import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { resolve } from 'node:path';
import { type Bench, cli, type Row, race, ratio } from './measure.js';

/** A chat completions server that answers at once. */
async function startModel(): Promise<{ url: string; close(): void }> {
  const choices = [{ index: 0, delta: { role: 'assistant', content: 'Hello, World!' }, finish_reason: 'stop' }];
  const server = createServer((request, response) => {
    request.resume().on('end', () => {
      response.writeHead(200, { 'content-type': 'text/event-stream' });
      response.end(`data: ${JSON.stringify({ choices })}\n\ndata: [DONE]\n\n`);
    });
  });
  await new Promise<void>((listening) => server.listen(0, '127.0.0.1', listening));
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/v1`, close: () => server.close() };
}

export async function* markdownCall(bench: Bench): AsyncIterable<Row> {
  const { url, close } = await startModel();
  const model = { provider: 'openai', id: 'instant', 'base-url': url, 'api-key': 'dummy' };
  bench.write({ 'greet.skill.md': `---\nmetadata:\n  model: ${JSON.stringify(model)}\n---\nGreet :arg[name].` });
  const script = { run: () => bench.run([resolve('bench/strands-script.mjs'), url], /^Hello, World!/) };
  const skill = { run: () => bench.run([cli, 'greet', '--name', 'World'], /^Hello, World!/) };
  try {
    yield {
      name: 'Markdown skill, against a Strands script',
      must: 1,
      aim: 0.6,
      ...ratio(await race(11, script, skill)),
    };
  } finally {
    close();
  }
}
