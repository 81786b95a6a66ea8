import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  isAlive,
  js,
  main,
  md,
  project,
  repository,
  schema,
  until,
} from '../../support/project.js';

function driving(script, { header = {}, settings = {}, model = {} } = {}) {
  const app = project({
    'a.txt': 'text',
    '.env': '',
    'act.skill.md': md(header, 'Act.'),
    'add.skill.js': js('return args.a + args.b;'),
  });
  const args = [
    join(repository, 'test/fixtures/acp-agent.mjs'),
    JSON.stringify(script).replaceAll('ROOT', app.dir),
  ];
  app.write(
    'main.skill.md',
    main({ model: { provider: 'acp', command: process.execPath, args, ...model }, ...settings }),
  );
  return app;
}

const run = (command) => ['ask', { kind: 'execute', rawInput: { command } }];
const touch = (kind, path) => ['ask', { kind, locations: [{ path: `ROOT/${path}` }] }];

test('the prompt goes out, the answer comes back, and the run is journaled', async () => {
  const app = driving({ steps: [['prompt']] });
  expect(await app.run('act')).toMatchObject({ out: '["Act."]\n', err: '' });
  expect((await app.json('run-list'))[0].tokens).toBeGreaterThan(0);
});

test('its permission requests are judged as calls of our tools, and never granted always', async () => {
  const steps = [
    run('git status'),
    run(['git', 'a b']),
    run('git a; rm b'),
    touch('read', 'a.txt'),
    touch('edit', 'out/a'),
    touch('delete', 'a.txt'),
    ['ask', { kind: 'execute' }],
    ['ask', { kind: 'other' }],
  ];
  const app = driving({ steps }, { header: { 'allowed-tools': 'Bash(git *) Read Write(out/**)' } });
  expect((await app.json('act --yes')).map((option) => option.replace('_once', ''))).toEqual([
    'allow',
    'allow',
    'reject',
    'allow',
    'allow',
    'reject',
    'reject',
    'reject',
  ]);
});

test('with no list the defaults apply, then --yes, and a deny above all', async () => {
  const steps = [
    touch('read', 'a.txt'),
    touch('read', '.env'),
    ['ask', { kind: 'other' }],
    run('rm a'),
  ];
  const app = driving(
    { steps },
    { settings: { trust: { rules: [{ match: 'shell(command=rm *)', policy: 'deny' }] } } },
  );
  const { out, err } = await app.exits(0, 'act');
  expect([JSON.parse(out), err]).toEqual([
    ['allow_once', 'reject_once', 'reject_once', 'reject_once'],
    expect.stringContaining('acp-action(title=A step)'),
  ]);
  expect(await app.json('act --yes')).toEqual([
    'allow_once',
    'allow_once',
    'allow_once',
    'reject_once',
  ]);
});

test('what it reads and writes through us is under trust too', async () => {
  const steps = [
    ['read', 'ROOT/a.txt'],
    ['read', 'ROOT/gone'],
    ['write', 'ROOT/out/b'],
    ['write', 'ROOT/c'],
  ];
  const app = driving({ steps }, { header: { 'allowed-tools': 'Read Write(out/**)' } });
  expect([await app.json('act'), app.has('out/b'), app.has('c')]).toEqual([
    ['text', 'error -32002', 'written', 'error -32603'],
    true,
    false,
  ]);
});

test('it is offered our skills over MCP, behind a token, or there is a warning', async () => {
  const header = { 'allowed-tools': 'add Read' };
  expect(
    await driving({ steps: [['call', ['add', { a: 1, b: 2 }]]] }, { header }).json('act'),
  ).toEqual([[401, ['add'], '3']]);
  expect((await driving({ http: false }, { header }).exits(0, 'act')).err).toMatch(
    /not offered add/,
  );
});

test('returns takes its text, or its call of the result tool', async () => {
  const returning = (returns) => ({ header: { metadata: { returns } } });
  expect(
    await driving({ steps: [['prompt']] }, returning({ type: 'array' })).invoke('act'),
  ).toEqual(['Act.']);
  expect(
    await driving(
      { steps: [['call', ['submit_result', { n: 1 }]]] },
      returning(schema({ n: 'number' })),
    ).invoke('act'),
  ).toEqual({ n: 1 });
});

test.each([
  [{ steps: [['crash']] }, {}, /exited with 3.*out of luck/s],
  [{ loggedOut: true }, {}, /not logged in/],
  [{ stopReason: 'max_tokens' }, {}, /before its answer was complete \(max_tokens\)/],
  [{}, { command: './no-such-agent' }, /could not be started: it is not installed/],
  [{}, { command: null }, /which coding agent.*model\.command/s],
])('%j with %j is a MODEL error', async (script, model, message) => {
  expect((await driving(script, { model }).exits(1, 'act')).err).toMatch(message);
});

test('Ctrl-C ends the agent', async () => {
  const app = driving({ steps: [['hang']] });
  const started = app.start('act');
  await until(() => app.has('pid') && app.read('pid'));
  started.child.kill('SIGINT');
  expect((await started.done).code).toBe(130);
  await until(() => !isAlive(app.read('pid')));
});

test('a request that hides what it does meets the rules all the same', async () => {
  const steps = [
    ['ask', { kind: 'execute' }],
    ['ask', { kind: 'execute', rawInput: { command: 'git', args: ['push'] } }],
    ['ask', { kind: 'edit' }],
    touch('delete', ''),
    run('git log'),
  ];
  const settings = {
    trust: { rules: [{ match: 'shell(command=git push *)', policy: 'deny' }] },
    budget: { calls: 1 },
  };
  expect(await driving({ steps }, { settings }).json('act --yes')).toEqual([
    ...Array(4).fill('reject_once'),
    'allow_once',
  ]);
});

test("an unknown agent's title names one of our tools only if its input shows no command", async () => {
  const title = 'agent-apps/add';
  const steps = [
    ['ask', { name: 'mcp__agent-apps__add' }],
    ['ask', { kind: 'other', title, rawInput: { a: 1 } }],
    ['ask', { kind: 'other', title }],
    [
      'ask',
      {
        kind: 'execute',
        title: 'Tool: add',
        rawInput: { server: 'agent-apps', tool: 'add', arguments: {} },
      },
    ],
    [
      'ask',
      { kind: 'execute', title, rawInput: { server: 'agent-apps', tool: 'add', command: 'erase' } },
    ],
    ['ask', { kind: 'other', title, rawInput: { command: title } }],
    ['ask', { kind: 'execute', title, rawInput: {} }],
    ['ask', { kind: 'other', title: 'agent-apps/erase', rawInput: {} }],
  ];
  const outcomes = await driving({ steps }, { header: { 'allowed-tools': 'add' } }).json('act');
  expect(outcomes).toEqual([...Array(4).fill('allow_once'), ...Array(4).fill('reject_once')]);
});
