import fs from 'node:fs';
import { join, resolve } from 'node:path';
import compose from 'koa-compose';
import { type Bench, type Contender, cli, type Row, race, ratio, repeated } from './measure.js';

const params = { type: 'object', properties: { name: { type: 'string', default: 'World' } } };

export const project: Record<string, string> = {
  'main.skill.md': '---\nname: bench\nmetadata:\n  role: main\n---\n',
  'skills/hello.skill.js': `export const frontmatter = ${JSON.stringify({ name: 'hello', metadata: { params } })};
    export default async (ctx, { name }) => \`Hello, \${name}!\`;`,
  'bare.cjs': "console.log('Hello, World!');",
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
  const peak = (args: string[]): Promise<number> => bench.peak(args, greeting);
  const detail = `against ${(await peak(['bare.cjs'])).toFixed(0)} MB`;
  yield { name: 'Its peak memory', value: await peak(helloArgs), unit: ' MB', must: 70, detail };
  bench.write({ 'script.mjs': 'console.log(`Hello, ${argv.name}!`);' });
  const zxArgs = [resolve('node_modules/zx/build/cli.js'), 'script.mjs', '--name', 'World'];
  const zx = { run: () => bench.run(zxArgs, greeting) };
  const zxTimes = await race(11, bare(bench), zx);
  yield { name: 'The same call as a zx script', ...ratio(zxTimes) };
}

/** Skills in folders of a hundred: a third each as SKILL.md, as code and as .skill.md. */
export function manySkills(count: number): Record<string, string> {
  const files = Array.from({ length: count }, (_, index) => {
    const name = `skill-${index}`;
    const description = `Does task number ${index}. Use it when someone asks for that task, or for one that is much like it.`;
    const yaml = `---\nname: ${name}\ndescription: ${description}\n`;
    const body = `---\n${'Read the input with care, and answer in a few plain words.\n'.repeat(20)}`;
    const folder = `skills/group-${Math.floor(index / 100)}`;
    const module = `export const frontmatter = ${JSON.stringify({ name, description, metadata: { params } })};\nexport default () => 1;`;
    if (index % 3 === 0) return [`${folder}/${name}/SKILL.md`, yaml + body];
    if (index % 3 === 1) return [`${folder}/${name}.skill.js`, module];
    return [
      `${folder}/${name}.skill.md`,
      `${yaml}metadata:\n  params: ${JSON.stringify(params)}\n${body}`,
    ];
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
  const cold = {
    ...list,
    prepare: () => fs.rmSync(join(bench.home, '.agent-apps'), { recursive: true, force: true }),
  };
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
  // The peer finds only SKILL.md files, and only in this folder.
  for (let index = 0; index < 3000; index++) {
    const name = `skill-${index}`;
    const skill = `---\nname: ${name}\ndescription: A task\n---\nDo it.`;
    bench.write({ [`.agents/skills/${name}/SKILL.md`]: skill });
  }
  const peer = {
    run: () => bench.run([resolve('node_modules/skills/bin/cli.mjs'), 'list'], /skill-\d+/),
  };
  yield { name: '`skills list` of 3,000 skills', ...ratio(await race(1, bare(bench), peer)) };
}

export async function* inProcess(bench: Bench): AsyncIterable<Row> {
  bench.write(project);
  const runtime = await bench.openRuntime();
  const layer = async (_context: object, next: () => Promise<unknown>): Promise<void> => {
    await next();
  };
  const koa = compose(Array.from({ length: 7 }, () => layer));
  const calls = 50_000;
  const [baseline, ours] = await race(
    11,
    repeated(calls, () => koa({})),
    repeated(calls, () => runtime.invoke('hello', { name: 'World' })),
  );
  await runtime.close();
  const microsecondsPerCall = (ms: number): number => (ms * 1000) / calls;
  yield {
    name: 'In-process invoke, against koa-compose',
    must: 6,
    aim: 5,
    ...ratio([microsecondsPerCall(baseline), microsecondsPerCall(ours)], 'µs'),
  };
}

export async function* isolatedCall(bench: Bench): AsyncIterable<Row> {
  const isolatedSkill = `export const frontmatter = ${JSON.stringify({ metadata: { params, isolate: true } })};
    export default async (ctx, { name }) => \`Hello, \${name}!\`;`;
  bench.write({ ...project, 'skills/isolated.skill.js': isolatedSkill });
  const runtime = await bench.openRuntime();
  const calls = 1000;
  const [plain, isolated] = await race(
    11,
    repeated(calls, () => runtime.invoke('hello', { name: 'World' })),
    repeated(calls, () => runtime.invoke('isolated', { name: 'World' })),
  );
  await runtime.close();
  yield {
    name: 'What isolate adds to a warm call',
    value: (isolated - plain) / calls,
    unit: ' ms',
    must: 1,
    detail: `against ${((plain * 1000) / calls).toFixed(1)} µs without`,
  };
}
