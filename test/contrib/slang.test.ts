import { expect, test } from 'vitest';
import { js } from '../support/project.js';
import { diagnose, withModel } from '../support/workflows.js';

const flow = (body, params = '') => `flow "f" ${params} {\n${body}\n}`;
const firstLine = ({ last }) => last.split('\n')[0];

async function run(body, script = firstLine, { files, params, args } = {}) {
  const setup = await withModel(script, { 'f.slang': flow(body, params), ...files });
  return { ...setup, ...(await setup.outcome('./f.slang', args)) };
}

test('mailboxes are queues: count, several senders, anyone, and @all', async () => {
  const { status, outputs } = await run(`
    agent A { stake a(1) -> @C  stake a(2) -> @C  stake a(3) -> @all  stake a(4) -> @C  commit }
    agent B { await x <- @any  stake b(x) -> @C  commit }
    agent C { await two <- @A (count: 2)  await both <- @A, @B  await last <- *  stake c(two, both.B, last, unknown) -> @out  commit }`);
  expect([status, outputs]).toEqual([
    'converged',
    ['c(["a(1)","a(2)"], "b("a(3)")", "a(4)", unknown)'],
  ]);
});

test('two loops take turns, with fields read from replies', async () => {
  let reviews = 0;
  const script = ({ last }) =>
    last.startsWith('review') ? `Well. approved: ${++reviews === 2}\nCONFIDENCE: 0.9` : 'draft';
  const { status, round, llm } = await run(
    `
    agent W { repeat until v.approved && v.confidence > 0.8 { stake write() -> @R  await v <- @R }  commit }
    agent R { repeat until r.approved { await d <- @W  let r = stake review(d) -> @W } commit }
    converge when: committed_count >= 2`,
    script,
  );
  expect([status, round, llm.requests.length]).toEqual(['converged', 5, 4]);
});

test.each([
  ['agent A { repeat until false { stake go() } } budget: rounds(3)', 'budget_exceeded', 3],
  ['agent A { stake go() commit } budget: rounds(1)', 'converged', 1],
  ['agent A { repeat until false { stake go() } } budget: tokens(300)', 'budget_exceeded', 3],
  [
    'agent A { repeat until false { stake go() } } converge when: tokens_used > 200 || @A.committed',
    'converged',
    2,
  ],
  [
    'agent A { stake go() if false  escalate @Human reason: "why" } agent B { stake go() }',
    'escalated',
    0,
  ],
  [
    'agent A { await x <- @B commit } agent B { stake go() commit if "ab" contains "c" }',
    'deadlock',
    1,
  ],
  ['agent A { await x <- @B commit } agent B { await x <- @A commit }', 'deadlock', 0],
])('%s', async (body, status, calls) => {
  const result = await run(body);
  expect([result.status, result.llm.requests.length]).toEqual([status, calls]);
});

test('time runs out in the middle of a call', async () => {
  expect(
    (await run('agent A { stake go() commit } budget: time(500ms)', [{ hang: true }])).status,
  ).toBe('budget_exceeded');
});

test('a shape is checked and repaired; attempts run out, and resuming tries again', async () => {
  const body = 'agent A { retry: 2  stake go() -> @out output: { n: "number" } commit }';
  const { outputs, prompts } = await run(body, ['{"n":"1"}', { status: 400 }, '{"n":1}']);
  expect([outputs, prompts()[1]]).toEqual([
    ['{"n":1}'],
    expect.stringContaining('n must be a number'),
  ]);
  await expect(run(body, ['prose'])).rejects.toMatchObject({ code: 'INVALID_RESULT' });
  const { app, llm } = await withModel(['one', { status: 400 }, 'two'], {
    'f.slang': flow('agent A { stake a() -> @out stake b() -> @out commit }'),
  });
  const { err } = await app.exits(1, './f.slang');
  expect([
    err,
    (await app.json(/run-resume \w+/.exec(err)[0])).outputs,
    llm.requests.length,
  ]).toEqual([expect.stringContaining('E406'), ['one', 'two'], 3]);
});

test('imports, parameters, tools and deliveries', async () => {
  const files = {
    'inner.slang': flow('agent I { stake inner() -> @out commit }'),
    'skills/save-it.skill.js': js(
      "fs.writeFileSync(ctx.config.root + '/saved', JSON.stringify(args));",
    ),
  };
  const body =
    'import "inner" as i  agent A { role: "Poet" model: "own" tools: [save_it, absent] await x <- @i  stake a(x, n) -> @out commit } deliver: save_it(n, who: A) deliver: absent()';
  const { app, llm, tokens } = await run(body, firstLine, {
    files,
    params: '(n: "number")',
    args: { n: 2 },
  });
  expect([JSON.parse(app.read('saved')), tokens]).toEqual([
    { output: 'a("inner()", 2)', arg0: 2, who: 'a("inner()", 2)' },
    300,
  ]);
  expect([llm.requests[1].tools, llm.requests[1].body.model, llm.requests[1].system]).toEqual([
    ['save-it'],
    'own',
    expect.stringContaining('Poet'),
  ]);
});

test('expectations are tests', async () => {
  const { outcome } = await withModel(['hello'], {
    'f.slang': flow(
      'agent A { stake a() commit }\nexpect @A.output contains "hell"\nexpect @A.status == "blocked"',
    ),
  });
  expect(
    (await outcome('skill-test', { ref: './f.slang' })).cases.map(({ passed }) => passed),
  ).toEqual([true, false]);
});

test.each([
  ['"open', ['L100@2']],
  ['agent A { stake a() -> @ }\n!', ['L102@2', 'L101@3']],
  [
    'agent A { jump\nlet x = }\nagent { }\nbudget: money(1)\nnonsense',
    ['P203@2', 'P202@3', 'P206@4', 'P205@5'],
  ],
  ['agent A {', ['P208@1']],
  [
    'agent A { stake a() -> @B }\nimport "f" as me',
    ['R304@1', 'R305@1', 'R302@2', 'R303@2', 'R300@2', 'cycle@3'],
  ],
])('diagnostics of %s', async (body, expected) => {
  expect((await diagnose('f.slang', flow(body))).sort()).toEqual(expected.sort());
});
