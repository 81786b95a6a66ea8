// How the time grows with ten times the skills, the input and the history.

import { manySkills, project } from './calls.js';
import { Bench, type Contender, cli, type Row, race, ratio } from './measure.js';

interface Case {
  name: string;
  args: string[];
  expected: RegExp;
  input?(scale: number): string;
}

const cases: Case[] = [
  { name: 'run-list of 100,000 runs, against 10,000', args: ['run-list'], expected: /"traced"/ },
  { name: 'A traced call after them', args: ['traced'], expected: /^0/ },
  {
    name: '100 MB on standard input, against 10',
    args: ['size', '--text', '-'],
    expected: /^10+$/m,
    input: (scale) => 'x'.repeat(scale * 1e7),
  },
  { name: 'A call among 30,000 skills, against 3,000', args: ['hello'], expected: /^Hello/ },
  { name: 'skill-list of 30,000, against 3,000', args: ['skill-list'], expected: /"skill-2999"/ },
];

async function fill(bench: Bench, scale: number): Promise<void> {
  bench.write({
    ...project,
    'main.skill.md': '---\nmetadata: { role: main, store: { keep-runs: 200000 } }\n---\n',
    'skills/traced.skill.js':
      'export const frontmatter = { metadata: { trace: true } };\nexport default () => 0;',
    'skills/size.skill.js': 'export default (ctx, { text }) => text.length;',
  });
  const runtime = await bench.openRuntime();
  for (let count = 0; count < scale * 10_000; count++) await runtime.invoke('traced');
  await runtime.close();
}

export async function* growth(small: Bench): AsyncIterable<Row> {
  const large = new Bench();
  try {
    await fill(small, 1);
    await fill(large, 10);
    for (const { name, args, expected, input } of cases) {
      // The skills are written last, so that they slow none of the other cases.
      if (args[0] === 'hello') {
        small.write(manySkills(3000));
        large.write(manySkills(30_000));
      }
      const contender = (bench: Bench, scale: number): Contender => {
        const text = input?.(scale);
        return { run: () => bench.run([cli, ...args], expected, process.execPath, text) };
      };
      const { value, detail } = ratio(await race(3, contender(small, 1), contender(large, 10)));
      const peak = await large.peak([cli, ...args], expected, input?.(10));
      yield { name, value, must: 11, detail: `${detail}, ${peak.toFixed(0)} MB` };
    }
  } finally {
    large.dispose();
  }
}
