import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type Bench, type Contender, cli, type Row, race, ratio } from './measure.js';

const requests = [
  { name: '3,000 skills', action: 'skills', args: {} },
  { name: 'the newest of 10,000 runs', action: 'runs', args: { limit: 100 } },
];

async function post(page: URL, action: string, args: object): Promise<void> {
  const url = `${page.origin}/api/${action}${page.search}`;
  const response = await fetch(url, { method: 'POST', body: JSON.stringify(args) });
  const { result } = await response.json();
  if (!result) throw new Error(`The studio has answered ${action} with ${response.status}`);
}

/** What the page waits for in a large project. */
export async function* studio(bench: Bench): AsyncIterable<Row> {
  const skills = Array.from({ length: 3000 }, (_, n) => [
    `skills/${n % 30}/s${n}.skill.md`,
    `---\ndescription: Skill ${n}\n---\nDo it.`,
  ]);
  bench.write({
    ...Object.fromEntries(skills),
    'main.skill.md': '---\nmetadata: { role: main, store: { keep-runs: 10000 } }\n---\n',
    'skills/traced.skill.js':
      'export const frontmatter = { metadata: { trace: true } };\nexport default () => 1;',
    'bare.cjs': "console.log('ok');",
  });
  const runtime = await bench.openRuntime();
  for (let count = 0; count < 10_000; count++) await runtime.invoke('traced');
  await runtime.close();
  const server = spawn(process.execPath, [cli, 'studio', '--port', '0'], {
    cwd: bench.dir,
    env: bench.env,
  });
  try {
    const firstOutput = String(await once(server.stdout, 'data'));
    const url = new URL(/http\S+/.exec(firstOutput)?.[0] ?? '');
    const bare: Contender = { run: () => bench.run(['bare.cjs'], /ok/) };
    for (const { name, action, args } of requests) {
      const times = await race(11, bare, { run: () => post(url, action, args) });
      yield { name: `The studio lists ${name}`, must: 3, ...ratio(times) };
    }
  } finally {
    server.kill('SIGKILL');
  }
}
