import { pathToFileURL } from 'node:url';
import { type Bench, cli, type Row, race, ratio } from './measure.js';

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

  const { createRuntime }: typeof import('agent-apps') = await import(
    pathToFileURL('dist/index.js').href
  );
  const runtime = await createRuntime({ cwd: bench.dir, env: bench.env });
  // Enough calls that the journal's writes and its tidying up are among them.
  const calls = 1000;
  const repeat = (ref: string): { run(): Promise<void> } => ({
    async run() {
      for (let count = 0; count < calls; count++) await runtime.invoke(ref, { name: 'World' });
    },
  });
  const [native, compiled] = await race(7, repeat('native'), repeat('greet'));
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
