import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { resolve } from 'node:path';
import { type Bench, cli, median, type Row, race, ratio } from './measure.js';

interface Model {
  url: string;
  /** When each request of the latest run came. */
  arrivals: number[];
  /** How many bytes each had. */
  sizes: number[];
  close(): void;
}

const turns = 200;
/** How many turns at each end of a run are compared. */
const sample = 40;

/**
 * A chat completions server that answers at once: with a call of `note` so many times, and then
 * with a greeting.
 */
async function startModel(calls = 0): Promise<Model> {
  const arrivals: number[] = [];
  const sizes: number[] = [];
  const server = createServer((request, response) => {
    request.resume().on('end', () => {
      const turn = arrivals.push(performance.now());
      sizes[turn - 1] = Number(request.headers['content-length']);
      const call = { index: 0, id: `call_${turn}`, function: { name: 'note', arguments: '{}' } };
      const delta =
        turn <= calls ? { tool_calls: [call] } : { role: 'assistant', content: 'Hello, World!' };
      const choices = [{ index: 0, delta, finish_reason: 'stop' }];
      response.writeHead(200, { 'content-type': 'text/event-stream' });
      response.end(`data: ${JSON.stringify({ choices })}\n\ndata: [DONE]\n\n`);
    });
  });
  await new Promise<void>((listening) => server.listen(0, '127.0.0.1', listening));
  const { port } = server.address() as AddressInfo;
  return { url: `http://127.0.0.1:${port}/v1`, arrivals, sizes, close: () => server.close() };
}

function promptOn({ url }: Model, header = ''): string {
  const model = {
    provider: 'openai',
    id: 'instant',
    'base-url': url,
    'api-key': 'dummy',
    'max-turns': turns,
  };
  return `---\n${header}metadata:\n  model: ${JSON.stringify(model)}\n---\nGreet :arg[name].`;
}

export async function* markdownCall(bench: Bench): AsyncIterable<Row> {
  const model = await startModel();
  bench.write({ 'greet.skill.md': promptOn(model), 'bare.cjs': "console.log('Hello, World!');" });
  const bare = { run: () => bench.run(['bare.cjs'], /^Hello, World!/) };
  const script = {
    run: () => bench.run([resolve('bench/strands-script.mjs'), model.url], /^Hello, World!/),
  };
  const skill = { run: () => bench.run([cli, 'greet', '--name', 'World'], /^Hello, World!/) };
  try {
    yield {
      name: 'Markdown skill, against a Strands script',
      must: 1,
      aim: 0.6,
      ...ratio(await race(11, script, skill)),
    };
    yield {
      name: 'Markdown skill, against bare node',
      must: 5,
      aim: 3.5,
      ...ratio(await race(21, bare, skill)),
    };
  } finally {
    model.close();
  }
}

/**
 * A turn at the end of a long run, against one at its start plus what a script that only sends has
 * slowed by.
 */
export async function* longRun(bench: Bench): AsyncIterable<Row> {
  const model = await startModel(turns - 1);
  bench.write({
    'greet.skill.md': promptOn(model, 'allowed-tools: note\n'),
    'note.skill.js': "export default () => 'A line of a long file.\\n'.repeat(200);",
  });
  const expected: number[] = [];
  const actual: number[] = [];
  try {
    for (let round = 0; round < 7; round++) {
      const script = await timeTurns(bench, model, [
        resolve('bench/sending-script.mjs'),
        model.url,
      ]);
      const skill = await timeTurns(bench, model, [cli, 'greet', '--name', 'World']);
      expected.push(skill.first + script.last - script.first);
      actual.push(skill.last);
    }
    const name = `A late turn of ${turns}, against an early one`;
    yield { name, must: 1.25, aim: 1, ...ratio([median(expected), median(actual)]) };
  } finally {
    model.close();
  }
}

/** The median time of a run's first turns, and of its last. */
async function timeTurns(
  bench: Bench,
  model: Model,
  args: string[],
): Promise<{ first: number; last: number }> {
  const { arrivals, sizes } = model;
  arrivals.length = 0;
  await bench.run(args, /^Hello, World!/);
  if ((sizes.at(-1) ?? 0) < 900_000) throw new Error(`${args[0]} has not sent its whole history`);
  const gaps = arrivals.slice(1).map((arrival, index) => arrival - (arrivals[index] as number));
  return { first: median(gaps.slice(0, sample)), last: median(gaps.slice(-sample)) };
}
