import { expect, test } from 'vitest';
import { md, project, schema } from '../support/project.js';
import { diagnose, withModel } from '../support/workflows.js';

const compose = (agents, more) =>
  JSON.stringify({ version: '1.0', intent: 'Plan', agents, ...more }, undefined, 1);
const after = (...names) => ({
  depends_on: Object.fromEntries(names.map((name) => [name, 'completed'])),
});
const codesOf = ({ data }) =>
  Object.fromEntries(data.agents.map(({ name, exit_code }) => [name, exit_code]));
const cook = {
  '.rnix/agents/cook/agent.yaml':
    'name: cook\nmodels: { preferred: best, fallback: spare }\nskills: [knives]\ndeferred_skills: [sauces]',
  '.rnix/agents/cook/instructions.md': 'You cook.',
  '.rnix/skills/knives/SKILL.md':
    '---\ndescription: Use: with care\nallowed-tools: /dev/shell /dev/llm/x\n---\nKeep them sharp.',
  '.rnix/skills/sauces/SKILL.md': '---\ndescription: Of sauces\n---\nReduce it.',
};

test('Compose: a failure spreads to dependants alone, and resuming tries it again', async () => {
  let isBroken = true;
  const agents = {
    a: { intent: 'A' },
    b: { intent: 'B', ...after('a') },
    c: { intent: 'C', ...after('b', 'd') },
    d: { intent: 'D' },
    e: { intent: 'E', ...after('d') },
  };
  const { app, llm, prompts } = await withModel(
    ({ last }) => (last === 'A' && isBroken ? { status: 400 } : `did ${last}`),
    { 'compose.yaml': compose(agents) },
  );
  const { out, err } = await app.exits(1, './compose.yaml');
  expect(codesOf(JSON.parse(out))).toEqual({ a: 1, d: 0, b: 1, e: 0, c: 1 });
  isBroken = false;
  expect((await app.json(/run-resume \w+/.exec(err)[0])).data.total_tokens).toBe(750);
  expect([prompts().sort().join(''), llm.requests.at(-1).system]).toEqual([
    'AABCDE',
    expect.stringContaining(
      '## Upstream Agent Output\n### b output:\ndid B\n\n### d output:\ndid D',
    ),
  ]);
});

test('Compose: the pool is shared by priority, and an entry has its limits', async () => {
  const run = async (agents, more, script = ['ok']) => {
    const { outcome } = await withModel(script, { 'skills/p.compose.yaml': compose(agents, more) });
    return codesOf(await outcome('p'));
  };
  expect(
    await run(
      { a: { intent: 'A', priority: 'high' }, b: { intent: 'B', priority: 'low' } },
      { token_budget: 1100 },
    ),
  ).toEqual({ a: 0, b: 2 });
  expect(
    await run({
      a: { intent: 'A', max_tokens: 150 },
      b: { intent: 'B', context_budget: 151 },
      c: { intent: 'C', agent: 'nobody' },
    }),
  ).toEqual({ a: 2, b: 0, c: 1 });
  expect(await run({ a: { intent: 'A', timeout_ms: 300 } }, {}, [{ hang: true }])).toEqual({
    a: 1,
  });
});

test('an agent has its instructions, skills, tools and models; a markdown skill is one too', async () => {
  const script = ({ body, last }) => {
    if (body.model === 'best') return { status: 400 };
    if (last === 'Cook') return { calls: [['load-skill', { name: 'sauces' }]] };
    return last;
  };
  const files = {
    ...cook,
    'skills/taster.skill.md': md(
      { metadata: { params: schema({ dish: 'string' }) } },
      'Taste :arg[dish]',
    ),
  };
  const agents = {
    cook: { intent: 'Cook' },
    t: { intent: 'soup', agent: 'taster', ...after('cook') },
  };
  const { outcome, llm } = await withModel(script, {
    ...files,
    '.rnix/compose.yaml': compose(agents),
  });
  const { data } = await outcome('./.rnix/compose.yaml');
  expect(data.agents.map(({ output }) => output)).toEqual([
    'Reduce it.',
    expect.stringMatching(/^Taste soup.*Reduce it/s),
  ]);
  expect([llm.requests[1].body.model, llm.requests[1].tools, llm.requests[1].system]).toEqual([
    'spare',
    ['load-skill', 'shell'],
    expect.stringMatching(/You cook.\s+Keep them sharp.$/),
  ]);
});

test("Compose: faults have their lines, and Docker's file is not taken for one", async () => {
  const text =
    'version: "2"\nagents:\n  a:\n    depends_on: {b: started}\n  b:\n    intent: B\n    depends_on: {a: completed, c: completed}\n';
  expect((await diagnose('compose.yaml', text)).sort()).toEqual([
    'cycle@4',
    'invalid-field@1',
    'invalid-field@4',
    'missing-field@1',
    'missing-field@4',
    'missing-ref@7',
  ]);
  const docker = 'services:\n  web: { image: x }\n';
  const app = project({ 'compose.yaml': docker, 'skills/db.compose.yaml': docker });
  expect((await app.exits(2, './compose.yaml')).err).toContain(
    'is not a file of format-compose-yaml',
  );
  expect([
    (await app.json('skill-list')).some(({ name }) => name === 'db'),
    (await app.json('skill-check')).valid,
  ]).toEqual([false, true]);
});

const reply = ({ last }) => (last.endsWith('bad') ? { status: 400 } : `first line\nre ${last}`);
async function ash(lines, files, words = []) {
  const { app, prompts } = await withModel(reply, {
    's.ash': lines.replaceAll('; ', '\n'),
    ...files,
  });
  const { out, err, code } = await app.run(['./s.ash', ...words]);
  return { said: out.trimEnd().replaceAll('\n', '; '), err, code, prompts: prompts() };
}

test.each([
  ['a = [x, "y z"]; append(a, w); a[0] = v; n = len(a); i = 1; echo $n $a[0] ${a[$i]}', '3 v y z'],
  [
    'm = {b: 1, "a": two}; m.c = 3; for k in keys(m); echo $k=$m[$k]; end; echo [$k]',
    'a=two; b=1; c=3; []',
  ],
  [
    "n = 0; WHILE $n < 10 # count; n = $n + 2 * 2; IF $n == 8; break; ELSE; echo it's $n; END; END",
    "it's 4",
  ],
  [
    'x = f(3); echo $x $n; fn f(n) {; if $n <= 1; return 1; end; m = f($n - 1); return $n * $m; }',
    '6',
  ],
  ['export A=b c; p = notes; echo "$A \\$A $p.md ${none}."', 'b c $A notes.md .'],
  [
    'r = spawn --result-last-line "hi $RNIX_ARG_0"; echo $r ${r.exitcode} $r.tokens',
    're hi $1 0 150',
  ],
  [
    'r = spawn bad; echo $r.exitcode; for x in a b; spawn bad; echo no; end; echo after; spawn ok',
    '1; after',
  ],
  [
    'parallel {; a = spawn bad; b = spawn two --result-last-line; }; echo $a.exitcode $b',
    '1 re two',
  ],
  ['spawn one --result-last-line | spawn two --result-last-line', 'two'],
  ['source lib/more.ash; echo $v; w = g(); echo $w', 'set; gee'],
])('AgentShell: %s', async (lines, said) => {
  expect(
    await ash(
      lines,
      { 'lib/more.ash': 'source ./v.ash\nfn g()\nreturn gee\nend', 'lib/v.ash': 'v = set' },
      ['$1'],
    ),
  ).toMatchObject({ said, code: 0 });
});

test.each([
  ['if a == a; spawn bad | spawn never; end; echo no', 1, 'ended with the code 1'],
  ['fn f(); exit 9; end; f()', 9, ''],
  ['echo a; spawn "${none}"', 1, '${none} is not set\n  at s.ash:2:1'],
  ['a = [x]; a[1] = y', 1, 'no item 1'],
  ['while a == a; end', 4, '10000 passes'],
  ['fn f(); f(); end; f()', 4, 'limit of 100'],
  ['f = s.ash; source $f', 1, 'cycle'],
])('AgentShell ends: %s', async (lines, code, words) => {
  const run = await ash(lines);
  expect([run.code, run.err, run.prompts.includes('never')]).toEqual([
    code,
    expect.stringContaining(words),
    false,
  ]);
});

test('AgentShell: faults are found before it runs, several at a time', async () => {
  const lines = [
    'end',
    'fn f(a, a)',
    'end',
    'g(1)',
    'len(a, b)',
    'x = spawn a | spawn b',
    'spawn two words',
    'parallel',
    'echo x',
    'end',
    'exit 300',
    'spawn a --agent=nobody',
    'if = 3',
    'if a == b',
  ];
  expect(await diagnose('s.ash', lines.join('\n'))).toEqual([
    'syntax@1',
    'syntax@2',
    'missing-ref@4',
    'invalid-call@5',
    'syntax@6',
    'syntax@7',
    'syntax@9',
    'invalid-value@11',
    'missing-agent@12',
    'syntax@13',
    'syntax@14',
  ]);
});
