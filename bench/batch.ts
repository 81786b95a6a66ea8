import fs from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { type Bench, type Contender, cli, median, type Row, race, ratio } from './measure.js';

const plainScript = `import fs from 'node:fs';
const lines = fs.readFileSync('in.jsonl', 'utf8').split('\\n').filter(Boolean).map((line) => {
  const args = JSON.parse(line);
  return JSON.stringify({ args, result: args.n * 2 }) + '\\n';
});
fs.writeFileSync('out.jsonl', lines.join(''));`;

const double = `export const frontmatter = {
  metadata: { params: { type: 'object', properties: { n: { type: 'number' } }, required: ['n'] } },
};
export default (ctx, { n }) => n * 2;`;

const latencyMs = 100;
const modelRows = 1000;
const concurrency = 50;

function rowsOf(count: number): string {
  return Array.from({ length: count }, (_, n) => `{"n":${n},"name":"Guest ${n}"}\n`).join('');
}

function mapping(ref: string): string[] {
  return [cli, 'skill-map', '--ref', ref, '--input', 'in.jsonl', '--output', 'out.jsonl'];
}

function removeOutput(bench: Bench): void {
  fs.rmSync(join(bench.dir, 'out.jsonl'), { force: true });
}

export async function* batchOfCode(bench: Bench): AsyncIterable<Row> {
  bench.write({ 'double.skill.js': double, 'plain.mjs': plainScript, 'in.jsonl': rowsOf(100_000) });
  const contender = (args: string[], expected: RegExp): Contender => ({
    prepare: () => removeOutput(bench),
    run: () => bench.run(args, expected),
  });
  const script = contender(['plain.mjs'], /^$/);
  const batch = contender(mapping('double'), /"ok":100000,/);
  const name = '100,000 rows, against a plain script';
  yield { name, must: 10, ...ratio(await race(5, script, batch)) };

  bench.write({ 'in.jsonl': rowsOf(1_000_000) });
  removeOutput(bench);
  const fresh = await bench.peak(mapping('double'), /"ok":1000000,/);
  const resumed = await bench.peak([...mapping('double'), '--resume'], /"skipped":1000000,/);
  yield {
    name: 'Memory for 1,000,000 rows',
    value: Math.max(fresh, resumed),
    unit: ' MB',
    must: 150,
    detail: `${fresh.toFixed(0)} MB, and ${resumed.toFixed(0)} MB with --resume`,
  };
}

export async function* batchOfPrompts(bench: Bench): AsyncIterable<Row> {
  const choices = [{ index: 0, delta: { content: 'Hello' }, finish_reason: 'stop' }];
  const reply = `data: ${JSON.stringify({ choices })}\n\ndata: [DONE]\n\n`;
  const server = createServer((request, response) => {
    const answer = (): unknown =>
      response.writeHead(200, { 'content-type': 'text/event-stream' }).end(reply);
    request.resume().on('end', () => setTimeout(answer, latencyMs));
  });
  await new Promise<void>((listening) => server.listen(0, '127.0.0.1', listening));
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/v1`;
  const model = { provider: 'openai', id: 'steady', 'base-url': url, 'api-key': 'dummy' };
  bench.write({
    'greet.skill.md': `---\nmetadata:\n  model: ${JSON.stringify(model)}\n---\nGreet :arg[name].`,
    'in.jsonl': rowsOf(modelRows),
  });
  const times: number[] = [];
  try {
    for (let round = 0; round < 3; round++) {
      removeOutput(bench);
      const started = performance.now();
      await bench.run([...mapping('greet'), '--concurrency', `${concurrency}`], /"ok":1000,/);
      times.push(performance.now() - started);
    }
  } finally {
    server.close();
  }
  const ideal = (modelRows / concurrency) * latencyMs;
  const name = '1,000 prompts, 50 at once, against the ideal';
  yield { name, must: 1.5, ...ratio([ideal, median(times)]) };
}
