import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import compose from 'koa-compose';
import { type Bench, type Contender, cli, type Row, race, ratio } from './measure.js';

const params = { type: 'object', properties: { name: { type: 'string', default: 'World' } } };

const project = {
  'main.skill.md': '---\nname: bench\nmetadata:\n  role: main\n---\n',
  'skills/hello.skill.js': `export const frontmatter = ${JSON.stringify({ name: 'hello', metadata: { params } })};
    export default async (ctx, { name }) => \`Hello, \${name}!\`;`,
  'bare.cjs': "console.log('Hello, World!');",
  'peak.cjs': "process.on('exit', () => require('node:fs').writeSync(2, String(process.resourceUsage().maxRSS)));",
};

const greeting = /^Hello, World!\n$/;
const helloArgs = [cli, 'hello', '--name', 'World'];
const bare = (bench: Bench): Contender => ({ run: () => bench.run(['bare.cjs'], greeting) });
const hello = (bench: Bench): Contender => ({ run: () => bench.run(helloArgs, greeting) });

export async function* warmCall(bench: Bench): AsyncIterable<Row> {
  bench.write(project);
  yield {
    name: 'Warm CLI call of a code skill',
    must: 1.6,
    aim: 1.25,
    ...ratio(await race(41, bare(bench), hello(bench))),
  };
  const peak = async (args: string[]): Promise<number> =>
    Number(await bench.run(['-r', './peak.cjs', ...args], greeting)) / 1024;
  const detail = `against ${(await peak(['bare.cjs'])).toFixed(0)} MB`;
  yield { name: 'Its peak memory', value: await peak(helloArgs), unit: ' MB', must: 70, detail };
}

/** A third each of the three usual forms, in folders of a hundred. */
function manySkills(count: number): Record<string, string> {
  const files = Array.from({ length: count }, (_, index) => {
    const name = `skill-${index}`;
    const description = `Does task number ${index}. Use it when someone asks for that task, or for one that is much like it.`;
    const yaml = `---\nname: ${name}\ndescription: ${description}\n`;
    const body = `---\n${'Read the input with care, and answer in a few plain words.\n'.repeat(20)}`;
    const folder = `skills/group-${Math.floor(index / 100)}`;
    const module = `export const frontmatter = ${JSON.stringify({ name, description, metadata: { params } })};\nexport default () => 1;`;
    if (index % 3 === 0) return [`${folder}/${name}/SKILL.md`, yaml + body];
    if (index % 3 === 1) return [`${folder}/${name}.skill.js`, module];
    return [`${folder}/${name}.skill.md`, `${yaml}metadata:\n  params: ${JSON.stringify(params)}\n${body}`];
  });
  return Object.fromEntries(files);
}

export async function* crowdedPath(bench: Bench): AsyncIterable<Row> {
  bench.write({ ...project, ...manySkills(3000) });
  yield {
    name: 'The same, 3,000 other skills on the path',
    must: 3,
    aim: 2,
    ...ratio(await race(21, bare(bench), hello(bench))),
  };
  const list = { run: () => bench.run([cli, 'skill-list'], /"skill-2999"/) };
  const cold = { ...list, prepare: () => fs.rmSync(join(bench.home, '.agent-apps'), { recursive: true, force: true }) };
  yield {
    name: 'skill-list of 3,000 skills, cold cache',
    must: 25,
    aim: 12,
    ...ratio(await race(5, bare(bench), cold)),
  };
  yield {
    name: 'skill-list of 3,000 skills, warm cache',
    must: 4,
    aim: 2.5,
    ...ratio(await race(21, bare(bench), list)),
  };
}

export async function* inProcess(bench: Bench): AsyncIterable<Row> {
  bench.write(project);
  const { createRuntime }: typeof import('agent-apps') = await import(pathToFileURL('dist/index.js').href);
  const runtime = await createRuntime({ cwd: bench.dir, env: bench.env });
  const layer = async (_context: object, next: () => Promise<unknown>): Promise<void> => {
    await next();
  };
  const koa = compose(Array.from({ length: 7 }, () => layer));
  const calls = 50_000;
  const repeat = (call: () => Promise<unknown>): Contender => ({
    async run() {
      for (let count = 0; count < calls; count++) await call();
    },
  });
  const [baseline, ours] = await race(
    11,
    repeat(() => koa({})),
    repeat(() => runtime.invoke('hello', { name: 'World' })),
  );
  await runtime.close();
  yield {
    name: 'In-process invoke, against koa-compose',
    must: 15,
    aim: 5,
    ...ratio([(baseline * 1000) / calls, (ours * 1000) / calls], 'µs'),
  };
}
