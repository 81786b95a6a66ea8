import { expect, test } from 'vitest';
import { project, until } from '../support/project.js';
import { diagnose, withModel } from '../support/workflows.js';

/**
 * `nodes` has a line for each, with its fields after ` | `. The first is the start, and `End` the
 * exit.
 */
function dip(nodes, edges, head = '') {
  const blocks = [...nodes, 'agent End | label: End'].map(
    (node) => `  ${node.replaceAll(' | ', '\n    ')}`,
  );
  const start = nodes[0].split(' ')[1];
  return [
    'workflow W',
    `  start: ${start}`,
    '  exit: End',
    ...(head ? [`  ${head.replaceAll(' | ', '\n    ')}`] : []),
    ...blocks,
    '  edges',
    ...edges.map((edge) => `    ${edge}`),
    '',
  ].join('\n');
}

async function walk(text, script = ['ok'], { files, args, ...options } = {}) {
  const setup = await withModel(script, { 'w.dip': text, ...files }, options);
  const result = await setup.outcome('./w.dip', args);
  return { ...setup, ...result, way: `${result.path.join(' ')}: ${result.status}` };
}

const judge = 'agent A | auto_status: true | prompt: Judge';

test('edges: conditions, then the preferred label, then weight, then else', async () => {
  const ends = ['conditional B | label: b', 'conditional C | label: c'];
  const tool =
    'tool A | marker_grep: ^got (\\w+)$ | command: echo got one; echo got two; echo _TRACKER_ROUTE=left';
  const ways = [
    [
      'A -> B on one',
      'A -> C when ctx.tool_marker in x, two and not (ctx.tool_route != left or ctx.none contains a)',
    ],
    ['A -> B weight: 1', 'A -> C weight: 2'],
    ['A -> B when ctx.tool_stdout not startswith got', 'else -> C'],
  ].map(
    async (edges) => (await walk(dip([tool, ...ends], [...edges, 'B -> End', 'C -> End']))).way,
  );
  expect(await Promise.all(ways)).toEqual(Array(3).fill('A C End: success'));
});

test('an agent: its prompt, its status, and what it writes', async () => {
  const nodes = [
    'agent A | writes: x, y | class: big | system_prompt: Be brief | prompt: ${params.p} ${inputs.n} ${graph.goal}',
    'agent B | auto_status: true | prompt: Got ${ctx.y}',
    'conditional C | label: c',
  ];
  const head =
    'goal: G\n  vars | p: unset\n  inputs | n: number |   default: 3\n  stylesheet: | * |   model: small | .big |   model: large';
  const replies = ['{"x":1,"y":"${ctx.x}"}', 'status: FAIL\n```\nSTATUS: success\n```'];
  const { way, prompts, llm } = await walk(
    dip(
      nodes,
      ['A -> B', 'B -> C on fail', 'B -> End on success', 'C -> End when ctx.outcome = fail'],
      head,
    ),
    replies,
    { args: { p: 'P' } },
  );
  expect([way, prompts()]).toEqual([
    'A B C End: success',
    ['P 3 G', `Got \${ctx.x}\n\n## Previous reply\n${replies[0]}`],
  ]);
  expect([llm.requests.map(({ body }) => body.model), llm.requests[0].system]).toEqual([
    ['large', 'small'],
    expect.stringContaining('Be brief'),
  ]);
  expect(
    (await walk(dip([nodes[0].replace('${inputs.n}', '')], ['A -> End']), ['{"x":1}'])).way,
  ).toBe('A: fail');
});

test.each([
  [
    'a failure goes to its fallback once',
    [`${judge} | fallback_target: B`, 'conditional B | label: b'],
    ['A -> End', 'B -> A loop', 'B -> End when ctx.x = y'],
    '',
    ['STATUS: fail'],
    'A B A: fail',
  ],
  [
    'on_failure takes it',
    [judge, 'agent B | prompt: Mend'],
    ['A -> End', 'B -> End'],
    'defaults | on_failure: B',
    ['STATUS: fail'],
    'A B End: success',
  ],
  [
    'retries are counted',
    [`${judge} | max_retries: 2 | base_delay: 1ms`],
    ['A -> End'],
    '',
    ['STATUS: retry', { status: 503 }, ''],
    'A A A: fail',
  ],
  [
    'loops are bounded',
    [judge],
    ['A -> A on fail loop', 'A -> End on success'],
    'defaults | max_restarts: 2',
    ['STATUS: fail'],
    'A A A: fail',
  ],
  [
    'a goal gate sends the run back',
    [`${judge} | goal_gate: true | retry_target: A`],
    ['A -> End when ctx.outcome != x'],
    '',
    ['no status', 'STATUS: success'],
    'A A End: success',
  ],
  [
    'a goal gate fails the run',
    [`${judge} | goal_gate: true | retry_target: A | max_retries: 1`],
    ['A -> End when ctx.outcome != x'],
    '',
    ['STATUS: fail'],
    'A A: fail',
  ],
  [
    'a budget trips when it is exceeded',
    [judge, 'agent B | prompt: b'],
    ['A -> B', 'B -> End'],
    'defaults | max_total_tokens: 150',
    ['ok'],
    'A B: budget_exceeded',
  ],
  [
    'an empty account pauses',
    [judge],
    ['A -> End'],
    '',
    [{ status: 400, message: 'Your credit balance is too low' }],
    'A: paused_billing',
  ],
  [
    'a command times out',
    ['tool A | timeout: 50ms | command: sleep 5'],
    ['A -> End'],
    '',
    ['ok'],
    'A: fail',
  ],
  [
    'a command is on the deny list',
    ['tool A | command: true; touch x'],
    ['A -> End'],
    'defaults | tool_denylist_add: touch *',
    ['ok'],
    'A: fail',
  ],
])('%s', async (_title, nodes, edges, head, script, way) => {
  expect((await walk(dip(nodes, edges, head), script)).way).toBe(way);
});

test('human gates: a choice, an override, yes or no, free text and an interview', async () => {
  const nodes = [
    `${judge} | goal_gate: true`,
    'human H | label: Well?',
    'human Y | mode: yes_no',
    'human F | mode: freeform',
    'human I | mode: interview',
  ];
  const edges = [
    'A -> H on fail',
    'H -> End label: "[D] Drop"',
    'H -> Y label: Keep choice: k override: true',
    'Y -> F when ctx.outcome = fail',
    'F -> I',
    'I -> End',
  ];
  const { way, context, app } = await walk(
    dip(nodes, edges),
    ['1. Why?\nSome prose\n- Where? (a, b)\nSTATUS: fail'],
    {
      answers: ['Keep', 'No', 'words', 'because', 'a'],
    },
  );
  expect([way, JSON.parse(app.lines('asked')[0]).choices]).toEqual([
    'A H Y F I End: validation_overridden',
    ['[D] Drop', 'Keep'],
  ]);
  expect(
    JSON.parse(context.interview_answers).questions.map(({ text, answer }) => `${text} ${answer}`),
  ).toEqual(['Why? because', 'Where? (a, b) a']);
});

test('a gate that times out takes its default, or fails; with nobody to ask the run can be resumed', async () => {
  const gate = (fields) =>
    project({
      'w.dip': dip(
        [`human H | ${fields}`, 'conditional B | label: b'],
        ['H -> End label: "[E] End"', 'H -> B label: "[O] Other"', 'B -> End'],
      ),
    });
  expect(
    (await gate('timeout: 100ms | default: Other').json('./w.dip', { keepInput: true })).path,
  ).toEqual(['H', 'B', 'End']);
  await gate('timeout: 100ms | default: Other | timeout_action: fail').exits(1, './w.dip', {
    keepInput: true,
  });
  const app = gate('label: Well?');
  const [line] = /run-resume \w+/.exec((await app.exits(1, './w.dip')).err);
  expect((await app.json(line, { input: 'o\n' })).path).toEqual(['H', 'B', 'End']);
});

test('branches run together on copies of the context, and join by the policy', async () => {
  let waiting = 0;
  const script = async ({ last }) => {
    waiting++;
    await until(() => waiting % 2 === 0);
    return last === 'one' ? 'first' : 'STATUS: fail';
  };
  const nodes = (policy) => [
    'parallel P | branch: A |   model: own | branch: B',
    'agent A | prompt: one',
    'agent B | auto_status: true | prompt: two',
    `fan_in J <- A, B | params: |   fan_in_policy: ${policy}`,
  ];
  const any = await walk(dip(nodes('any'), ['J -> End']), script);
  expect([
    any.way,
    any.context.last_response,
    any.llm.requests.map(({ body }) => body.model).sort(),
  ]).toEqual(['P A B J End: success', 'first', ['own', 'scripted']]);
  expect((await walk(dip(nodes('all'), ['J -> End']), script)).way).toBe('P A B J: fail');
});

test('a subgraph gets params as data, and its context comes back; a trust rule ends the run', async () => {
  const files = {
    'sub/child.dip': dip(['tool T | command_file: t.sh'], ['T -> End'], 'vars | word: unset'),
    'sub/t.sh': 'echo ${params.word}',
  };
  const parent = dip(['subgraph S | ref: sub/child | params: |   word: ${params.p}'], ['S -> End']);
  const { context, app } = await walk(parent, ['ok'], { files, args: { p: '$(touch ran); x' } });
  expect([context.tool_stdout, app.has('ran')]).toEqual(['$(touch ran); x', false]);
  await expect(
    walk(parent, ['ok'], {
      files,
      settings: { trust: { rules: [{ match: 'shell', policy: 'deny' }] } },
    }),
  ).rejects.toMatchObject({ code: 'DENIED' });
  await expect(walk(parent)).rejects.toThrow('no workflow to run');
});

test('a manager loop steers its child, stops it, or runs out of cycles', async () => {
  const child = (seconds) => ({
    'c.dip': dip(
      [`tool T | command: sleep ${seconds}`, 'agent B | prompt: ${ctx.steer.hint}'],
      ['T -> B', 'B -> End'],
    ),
  });
  const manage = (fields, files) =>
    walk(
      dip([`manager_loop M | subgraph_ref: c.dip | poll_interval: 50ms | ${fields}`], ['M -> End']),
      ['ok'],
      {
        files,
      },
    );
  const steered = await manage(
    'steer_condition: stack.child.cycles = 1 | steer_context: hint=hurry',
    child(1),
  );
  expect([steered.way, steered.prompts()]).toEqual(['M End: success', ['hurry']]);
  expect([
    (await manage('stop_condition: stack.child.cycles = 2', child(20))).way,
    (await manage('max_cycles: 2', child(20))).way,
  ]).toEqual(['M End: success', 'M: fail']);
});

test('a killed workflow resumes', async () => {
  const nodes = [
    'tool T | command: echo x >> ran',
    'parallel P -> A, B',
    'agent A | prompt: one',
    'agent B | prompt: two',
    'fan_in J <- A, B',
  ];
  let isHanging = true;
  const { app, llm, prompts } = await withModel(
    ({ last }) => (last === 'two' && isHanging ? { hang: true } : 'ok'),
    {
      'w.dip': dip(nodes, ['T -> P', 'J -> End']),
    },
  );
  const run = app.start('./w.dip');
  await until(
    async () =>
      llm.requests.length === 2 &&
      (await app.json('run-show')).calls.some(
        ({ label, status }) => label === 'A' && status === 'ok',
      ),
  );
  run.child.kill('SIGKILL');
  await run.done;
  isHanging = false;
  expect((await app.json(`run-resume ${(await app.json('run-list'))[0].id}`)).status).toBe(
    'success',
  );
  expect([prompts().sort(), app.lines('ran')]).toEqual([['one', 'two', 'two'], ['x']]);
});

const one = (fields, edges = ['A -> End'], head = '') => dip([fields], edges, head);

test.each([
  ['DIP001', one(judge).replace('start: A', 'start: Z')],
  ['DIP002', one(judge).replace('  exit: End\n', '')],
  ['DIP003', one(judge, ['A -> Edn'])],
  ['DIP004', dip([judge, 'agent B | prompt: b'], ['A -> End'])],
  ['DIP005', one(judge, ['A -> A on fail', 'A -> End'])],
  ['DIP006', one(judge, ['A -> End', 'End -> A loop'])],
  ['DIP007', dip(['parallel P -> A', judge], ['A -> End'])],
  ['DIP008', dip([judge, judge], ['A -> End'])],
  ['DIP009', one(judge, ['A -> End', 'A -> End'])],
  ['DIP010', one(judge, ['A -> End when ctx.n > 3'])],
  ['DIP101', one(judge, ['A -> End on success'])],
  ['DIP102', one(judge, ['A -> End on success'])],
  ['DIP103', one(judge, ['A -> End on fail', 'A -> A on fail loop'])],
  ['DIP104', one(`${judge} | retry_policy: linear`)],
  ['DIP105', one(judge, ['A -> End loop'])],
  ['DIP106', one('agent A | prompt: ${x}')],
  ['DIP107', one(`${judge} | writes: k`)],
  ['DIP108', one(`${judge} | provider: nobody`)],
  ['DIP110', dip([judge, 'agent B | label: b'], ['A -> B', 'B -> End'])],
  ['DIP111', one('tool A | command: true')],
  ['DIP112', one(`${judge} | reads: k`)],
  ['DIP113', one(`${judge} | retry_policy: x`)],
  ['DIP114', one(`${judge} | fidelity: x`)],
  ['DIP115', one(`${judge} | goal_gate: yes`)],
  ['DIP116', one(`${judge} | compaction_threshold: 2`)],
  ['DIP117', one(judge, undefined, 'stylesheet: | .x |   model: m')],
  ['DIP118', one(judge, undefined, 'stylesheet: | #X |   model: m')],
  ['DIP119', one(`${judge} | reasoning_effort: x`)],
  ['DIP120', one(judge, ['A -> End when outcome = x'])],
  ['DIP121', one(`${judge} | writes: k`, ['A -> End when ctx.j = x'])],
  ['DIP122', one('tool A | outputs: a | command: true', ['A -> End when ctx.tool_stdout = b'])],
  ['DIP123', one('tool A | command: if true; then')],
  ['DIP124', one('tool A | command: echo ${ctx.x}')],
  ['DIP125', one('tool A | command: no-such-program')],
  ['DIP126', one('subgraph A | ref: x')],
  ['DIP127', one('human A | mode: x')],
  ['DIP128', one('human A | mode: interview | default: x')],
  ['DIP130', one(`${judge} | response_format: x`)],
  ['DIP131', one(`${judge} | response_format: json_schema`)],
  ['DIP132', one(`${judge} | response_schema: {`)],
  ['DIP133', one(`${judge} | params: |   model: x`)],
  ['DIP134', one(judge, ['A -> End', 'A -> A on fail loop'], 'defaults | max_retries: 1')],
  ['DIP135', one('manager_loop A | subgraph_ref: x')],
  ['DIP136', one('manager_loop A | max_cycles: -1')],
  ['DIP137', one('manager_loop A | label: a')],
  ['DIP144', one(judge)],
  ['DIP152', one('tool A | marker_grep: ^(yes|nope)$ | command: true', ['A -> End on yes'])],
  ['DIP155', one(judge, undefined, 'inputs | n: colour')],
  ['DIP156', one('agent A | prompt: ${inputs.n}')],
  ['DIP157', one('tool A | command: echo ${inputs.n}', undefined, 'inputs | n: text')],
  ['DIP158', one(judge, undefined, 'inputs | n: enum')],
  ['DIP159', one(judge, undefined, 'inputs | n: text')],
  ['cycle', one('subgraph A | ref: w')],
  ['unsupported', one("tool A | command: |   cat <<'E' |   ${params.x} |   E")],
])('%s', async (code, text) => {
  expect((await diagnose('w.dip', text)).map((diagnostic) => diagnostic.split('@')[0])).toContain(
    code,
  );
});

test('a sound workflow has no diagnostics, and syntax errors come several at a time, with carets', async () => {
  expect(await diagnose('w.dip', one(judge, ['A -> End on success', 'A -> End on fail']))).toEqual(
    [],
  );
  const app = project({
    'w.dip': one('agent A | promt: x | max_turns: many | retry |   max: 1', ['A -> End [x]']),
  });
  const { err } = await app.exits(2, './w.dip');
  expect(err).toContain(
    'w.dip:5:5 syntax: agent has no field promt; did you mean prompt?\n      promt: x\n      ^\nw.dip:6:16',
  );
  expect(err).toContain('has 4 errors');
  await app.exits(1, 'skill-format ./w.dip');
});

test('scenarios run on the simulator, which runs nothing and breaks loops', async () => {
  const nodes = [
    'tool T | command: touch ran',
    'parallel P -> A, B',
    judge,
    'agent B | prompt: b',
    'fan_in J <- A, B',
  ];
  const tests = [
    {
      name: 'branch',
      branch: ['B'],
      expect: { status: 'success', not_visited: ['A'], immediately_after: { P: 'B', B: 'J' } },
    },
    {
      name: 'loop',
      scenario: { 'T.outcome': 'fail' },
      expect: { path_contains: ['T', 'T', 'T', 'T', 'P', 'End'] },
    },
    { name: 'wrong', expect: { visited: ['Nobody'] } },
  ];
  const app = project({
    'w.dip': dip(nodes, [
      'T -> T when ctx.outcome = fail loop',
      'T -> P when ctx.outcome = success',
      'J -> End',
    ]),
    'w.test.json': JSON.stringify({ tests }),
  });
  const { cases } = JSON.parse((await app.exits(1, 'skill-test ./w.dip')).out);
  expect([cases.map(({ passed }) => passed), cases[2].message, app.has('ran')]).toEqual([
    [true, true, false],
    expect.stringContaining('Nobody was not visited'),
    false,
  ]);
  app.write('w.test.json', '{"tests":[]}');
  await app.exits(1, 'skill-test ./w.dip');
});
