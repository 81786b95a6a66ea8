import { type Bench, cli, type Row, race, ratio, repeated } from './measure.js';

const params = { type: 'object', properties: { name: { type: 'string' } }, required: ['name'] };
const examples = ['Ada', 'Bo', 'Cy'].map((name) => ({ args: { name }, result: `Hello, ${name}!` }));
const code = 'export default async (ctx, { name }) => `Hello, ${name}!`;';
const greeting = /^Hello, World!\n$/;

export async function* compiledCall(bench: Bench): AsyncIterable<Row> {
  bench.write({
    'skills/greet.skill.md': `---\nmetadata: ${JSON.stringify({ params, examples })}\n---\nGreet :arg[name].`,
    'skills/native.skill.js': `export const frontmatter = ${JSON.stringify({ metadata: { params } })};\n${code}`,
    'candidate.js': code,
    'bare.cjs': "console.log('Hello, World!');",
  });
  await bench.run([cli, 'skill-compile', 'greet', '--from', 'candidate.js'], /"compiled"/);
  const times = await race(
    21,
    { run: () => bench.run(['bare.cjs'], greeting) },
    { run: () => bench.run([cli, 'greet', 'World'], greeting) },
  );
  yield { name: 'Compiled skill from the CLI', must: 5, aim: 2.5, ...ratio(times) };

  const runtime = await bench.openRuntime();
  // There are enough calls that the journal's writes and its tidying up are among them.
  const calls = 1000;
  const [native, compiled] = await race(
    7,
    repeated(calls, () => runtime.invoke('native', { name: 'World' })),
    repeated(calls, () => runtime.invoke('greet', { name: 'World' })),
  );
  await runtime.close();
  const detail = `${(compiled / calls).toFixed(3)} ms against ${(native / calls).toFixed(3)} ms`;
  yield {
    name: 'Compiled skill in process, over a code skill',
    value: (compiled - native) / calls,
    unit: ' ms',
    must: 1,
    aim: 0.2,
    detail,
  };
}
