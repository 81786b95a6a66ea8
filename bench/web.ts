import { resolve } from 'node:path';
import autocannon from 'autocannon';
import { type Bench, cli, type Row, race } from './measure.js';
import { freePort, mainWith, start, stop, usageOf } from './servers.js';

const add = `export const frontmatter = { metadata: { params: { type: 'object', properties: { a: { type: 'number' }, b: { type: 'number' } }, required: ['a', 'b'] } } };
export default (ctx, { a, b }) => ({ sum: a + b });`;

async function load(
  port: number,
  options: Partial<autocannon.Options>,
): Promise<autocannon.Result> {
  const result = await autocannon({
    url: `http://127.0.0.1:${port}/add/2?b=3`,
    expectBody: '{"sum":5}',
    sampleInt: 20,
    ...options,
  });
  const faults = result.errors + result.non2xx + result.mismatches;
  if (faults > 0) throw new Error(`${faults} requests have failed`);
  return result;
}

export async function* webRoute(bench: Bench): AsyncIterable<Row> {
  const barePort = await freePort();
  const port = await freePort();
  bench.write({
    'main.skill.md': mainWith({ web: { port, routes: [{ path: '/add/:a', ref: 'add' }] } }),
    'skills/add.skill.js': add,
  });
  const bare = await start(
    bench,
    process.execPath,
    [resolve('bench/hono-app.mjs'), String(barePort)],
    'Serving',
  );
  const server = await start(bench, process.execPath, [cli, 'serve'], 'Serving');
  try {
    const amount = 20_000;
    const [baseline, ours] = await race(
      7,
      { run: () => load(barePort, { connections: 50, amount }) },
      { run: () => load(port, { connections: 50, amount }) },
    );
    const rate = (ms: number): number => Math.round((amount / ms) * 1000);
    yield {
      name: 'Time of a request to a route, against Hono',
      value: ours / baseline,
      must: 2,
      aim: 1.25,
      detail: `${rate(ours)} a second against ${rate(baseline)}`,
    };
    // The heap first grows to the size that such a load needs.
    await load(port, { connections: 200, duration: 10 });
    const before = usageOf(server).megabytes;
    const { requests } = await load(port, { connections: 200, duration: 30 });
    const after = usageOf(server).megabytes;
    yield {
      name: 'Memory after 30 s of 200 connections',
      value: after / before,
      must: 1.1,
      detail: `${after.toFixed(0)} MB against ${before.toFixed(0)}; ${requests.total} requests, none failed`,
    };
  } finally {
    await Promise.all([stop(bare), stop(server)]);
  }
}
