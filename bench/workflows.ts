import { type Bench, type Contender, cli, type Row, race, ratio } from './measure.js';

function chainOf(length: number): string {
  const ids = Array.from({ length }, (_, index) => `N${index}`);
  const nodes = ids.map((id) => `  agent ${id}\n    prompt:\n      Carry on with ${id}.`);
  const edges = ids.slice(1).map((id, index) => `    N${index} -> ${id}`);
  return [
    'workflow Chain',
    '  start: N0',
    `  exit: ${ids.at(-1)}`,
    ...nodes,
    '  edges',
    ...edges,
    '',
  ].join('\n');
}

export async function* workflows(bench: Bench): AsyncIterable<Row> {
  const steps = 500;
  const flow = (durable: boolean): string =>
    `export const frontmatter = { metadata: { trace: true, durable: ${durable} } };
    export default async (ctx) => { for (let n = 0; n < ${steps}; n++) await ctx.manager.invoke('step', { n }); };`;
  bench.write({
    'small.dip': chainOf(1000),
    'large.dip': chainOf(10_000),
    'bare.cjs': "console.log('true');",
    'skills/step.skill.js': 'export default (ctx, { n }) => ({ n });',
    'skills/plain.skill.js': flow(false),
    'skills/durable.skill.js': flow(true),
  });
  const check = (file: string): Contender => ({
    run: () => bench.run([cli, 'skill-check', file], /"valid": ?true/),
  });
  const bare: Contender = { run: () => bench.run(['bare.cjs'], /true/) };
  yield {
    name: 'Checking a workflow of 1,000 nodes',
    must: 5,
    ...ratio(await race(15, bare, check('./small.dip'))),
  };
  yield {
    name: 'The same with ten times the nodes',
    must: 10,
    ...ratio(await race(5, check('./small.dip'), check('./large.dip'))),
  };

  const runtime = await bench.openRuntime();
  const [plain, durable] = await race(
    7,
    { run: () => runtime.invoke('plain') },
    { run: () => runtime.invoke('durable') },
  );
  await runtime.close();
  const detail = `${(durable / steps).toFixed(3)} ms against ${(plain / steps).toFixed(3)} ms`;
  yield {
    name: 'A durable step, over a plain call',
    value: (durable - plain) / steps,
    unit: ' ms',
    must: 2,
    detail,
  };
}
