import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { pathToFileURL } from 'node:url';
import { type Bench, type Contender, cli, type Row, race, ratio } from './measure.js';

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
  const { createRuntime }: typeof import('agent-apps') = await import(
    pathToFileURL('dist/index.js').href
  );
  const runtime = await createRuntime({ cwd: bench.dir, env: bench.env });
  for (let count = 0; count < 10_000; count++) await runtime.invoke('traced');
  await runtime.close();
  const server = spawn(process.execPath, [cli, 'studio', '--port', '0'], {
    cwd: bench.dir,
    env: bench.env,
  });
  try {
    const url = new URL(/http\S+/.exec(String(await once(server.stdout, 'data')))?.[0] ?? '');
    const bare: Contender = { run: () => bench.run(['bare.cjs'], /ok/) };
    for (const [name, action, args] of [
      ['3,000 skills', 'skills', {}],
      ['the newest of 10,000 runs', 'runs', { limit: 100 }],
    ] as const) {
      const run = async (): Promise<void> => {
        const response = await fetch(`${url.origin}/api/${action}${url.search}`, {
          method: 'POST',
          body: JSON.stringify(args),
        });
        if (!(await response.json()).result)
          throw new Error(`The studio has answered ${action} with ${response.status}`);
      };
      yield { name: `The studio lists ${name}`, must: 3, ...ratio(await race(11, bare, { run })) };
    }
  } finally {
    server.kill('SIGKILL');
  }
}
