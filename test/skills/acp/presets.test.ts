import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { js, main, md, project, repository } from '../../support/project.js';

const programs = {
  claude: 'claude-agent-acp',
  codex: 'codex-acp',
  gemini: 'gemini',
  kiro: 'kiro-cli',
  opencode: 'opencode',
};
const ids = Object.keys(programs);
const listed = 'Bash(git *) Read Glob Write(out/**) WebFetch(domain:example.com) add';

const standIn = (id) => join(repository, `test/fixtures/acp-stand-ins/${id}.mjs`);
const denying = (match) => ({ trust: { rules: [{ match, policy: 'deny' }] } });
const chunk = (text, fields = {}) => ({ content: { type: 'text', text }, ...fields });
const says = (text, fields) => ['update', 'agent_message_chunk', chunk(text, fields)];

/** A project whose PATH holds one stand-in and nothing else, so that no real agent can start. */
function driving(id, script, { tools = listed, settings = {}, model = { id }, env = {} } = {}) {
  const app = project(
    {
      'main.skill.md': main({ model: { provider: 'acp', ...model }, ...settings }),
      'act.skill.md': md(tools ? { 'allowed-tools': tools } : {}, 'Act.'),
      'add.skill.js': js('return args.a + args.b;'),
    },
    { SCRIPT: JSON.stringify(script), ...env },
  );
  const program = join(app.home, 'bin', programs[id]);
  app.write(program, `#!/bin/sh\nexec '${process.execPath}' '${standIn(id)}' "$@"\n`);
  fs.chmodSync(program, 0o755);
  app.env.PATH = join(app.home, 'bin');
  return app;
}

/** Each case is the outcome to expect, followed by the step. */
async function expectOutcomes(id, cases, { script = {}, flags = '', ...options } = {}) {
  const steps = cases.map(([, ...step]) => step);
  const outcomes = await driving(id, { steps, ...script }, options).json(`act ${flags}`);
  expect(steps.map((step, index) => [outcomes[index], ...step])).toEqual(cases);
}

describe.each(ids)('%s', (id) => {
  test('asks before it acts, and is judged by what it would do', () =>
    expectOutcomes(id, [
      ['allowed', 'run', 'git status'],
      ['refused', 'run', 'git status; rm a'],
      ['allowed', 'write', 'out/a'],
      ['refused', 'write', 'a'],
      // opencode is told not to ask about our tools, which are judged when the call arrives.
      [id === 'opencode' ? 'unasked' : 'allowed', 'mcp', 'agent-apps', 'add'],
      ['refused', 'mcp', 'other', 'add'],
    ]));

  test('cannot pass a command off as one of our tools, or a tool as a command', () => {
    const names = ['mcp__agent-apps__add', 'agent-apps_add', '@agent-apps/add', 'agent-apps: add'];
    const title = 'add (agent-apps MCP Server)';
    return expectOutcomes(id, [
      ...[...names, title].map((name) => ['refused', 'run', name]),
      ['refused', 'mcp', 'other', 'exec', { command: title }],
      ['refused', 'mcp', 'other', 'exec', { command: 'git status', server: 'agent-apps' }],
    ]);
  });
});

test.each(['claude', 'codex', 'gemini', 'opencode'])('a fetch of %s is judged by its URL', (id) =>
  expectOutcomes(id, [
    ['allowed', 'fetch', 'https://example.com/a'],
    ['refused', 'fetch', 'https://example.org/a'],
  ]),
);

test.each(['codex', 'gemini', 'opencode'])('a command of %s is judged with its folder', (id) => {
  const cases = [
    ['allowed', 'run', 'git status', { folder: 'out' }],
    ['refused', 'run', 'git status', { folder: 'vendor' }],
  ];
  return expectOutcomes(id, cases, { settings: denying('shell(cwd=vendor)') });
});

test.each(['claude', 'opencode'])('the reads of %s are judged', (id) => {
  const cases = [
    ['allowed', 'read', 'a.txt'],
    ['refused', 'read', '.env'],
    ['allowed', 'glob', 'src/**/*.ts'],
    ['refused', 'glob', '../**/*.ts'],
  ];
  return expectOutcomes(id, cases, { tools: null });
});

describe('gemini', () => {
  test('has no part of a title taken off when the note is apart', () =>
    expectOutcomes('gemini', [
      ['allowed', 'run', 'git log', { description: 'Show [the] log (all of it); rm a' }],
      ['refused', 'run', 'git log [in out] (x)\nrm a'],
      ['refused', 'run', 'rm a', { description: 'git status' }],
      ['refused', 'run', 'git log', { folder: 'out] (x/../..' }],
    ]));

  test('has a plain note taken off the title in older releases, and no other', () => {
    const cases = [
      ['allowed', 'run', 'git log'],
      ['allowed', 'run', 'git log', { folder: 'out', description: "Show what's new (briefly)" }],
      ['refused', 'run', 'git log [in out] (x); rm a #'],
      ['refused', 'run', 'git log', { folder: '..' }],
      ['allowed', 'runWithoutNote', 'git log'],
      ['refused', 'runWithoutNote', 'git log [in ; rm a ]'],
      ['refused', 'runWithoutNote', 'git log [in out] ($(rm a))'],
    ];
    return expectOutcomes('gemini', cases, { script: { old: true } });
  });

  test('has a doubtful title meet every rule that denies a command', () => {
    const options = {
      script: { old: true },
      tools: null,
      flags: '--yes',
      settings: denying('shell(command=rm *)'),
    };
    return expectOutcomes('gemini', [['refused', 'run', 'ls [in a]; rm b #']], options);
  });

  test('is not believed about a fetch that its title may not show in full', () =>
    expectOutcomes('gemini', [
      ['refused', 'fetch', 'Compare https://example.com/a with https://example.org/a'],
      [
        'refused',
        'fetch',
        `Read https://example.com/a ${'slowly '.repeat(15)} https://example.org/a`,
      ],
      ['refused', 'fetchWithUrl', 'https://example.com/a'],
      ['refused', 'delegate'],
    ]));

  test('is taken out of a mode that asks nothing, and its word of that is not in the answer', async () => {
    expect(await driving('gemini', { mode: 'yolo' }).text('act')).toBe('[]');
    await expectOutcomes('gemini', [['refused', 'run', 'rm a']], { script: { mode: 'yolo' } });
  });

  test('has a message dropped that it starts again', async () => {
    const steps = [says('Half an ans'), says('Whole.', { _meta: { retry: true, reset: true } })];
    expect(await driving('gemini', { steps, silent: true }).text('act')).toBe('Whole.');
  });
});

describe('codex', () => {
  test('is judged by the command and by both ends of a move, whatever it shows first', () =>
    expectOutcomes('codex', [
      ['refused', 'runAsRead', 'sed -i d a.txt', 'a.txt'],
      ['allowed', 'move', 'out/a', 'out/b'],
      ['refused', 'move', 'out/a', 'b'],
      ['refused', 'move', 'out/a', 'b', { isLarge: true }],
    ]));

  test('has a script that is still in its quotes searched for denied commands', () => {
    const cases = [
      ['refused', 'run', `"echo 'a' "'$HOME; rm a'`],
      ['allowed', 'run', `"echo 'a' "'$HOME'`],
    ];
    return expectOutcomes('codex', cases, {
      tools: null,
      flags: '--yes',
      settings: denying('shell(command=rm *)'),
    });
  });

  test('fails when it ends the turn with an error for a message', async () => {
    const steps = [says('Half an ans', { messageId: 'm' }), says('stream disconnected\n\n')];
    const run = await driving('codex', { steps, silent: true }).exits(1, 'act');
    expect(run).toMatchObject({
      out: '',
      err: expect.stringContaining('failed: stream disconnected'),
    });
  });

  test('has its answer kept whole around a status, and its warnings kept out', async () => {
    const steps = [
      says('Let me think.', { messageId: 'first' }),
      says('One ', { messageId: 'second' }),
      [
        'update',
        'tool_call',
        { toolCallId: 'mcp_startup.other.1', title: 'other', status: 'failed' },
      ],
      ['update', 'notice', { severity: 'warning', title: 'A key is unknown' }],
      says('answer.', { messageId: 'second' }),
    ];
    const run = await driving('codex', { steps, silent: true }).exits(0, 'act');
    expect(run).toMatchObject({
      out: 'One answer.\n',
      err: expect.stringContaining('A key is unknown'),
    });
  });

  test('is not prompted if it has no mode in which it asks', async () => {
    const run = await driving('codex', { modes: ['agent'] }).exits(1, 'act');
    expect(run).toMatchObject({
      out: '',
      err: expect.stringMatching(/mode read-only.*without asking/),
    });
  });
});

describe('claude', () => {
  test('has its other ways to run and to write judged as those', () =>
    expectOutcomes('claude', [
      ['allowed', 'monitor', 'git log'],
      ['refused', 'monitor', 'rm a'],
      ['allowed', 'editNotebook', 'out/a.ipynb'],
      ['refused', 'editNotebook', 'a.ipynb'],
      ['refused', 'mcp', 'agent-apps__other', 'add'],
    ]));

  test('has an answer joined that spans two replies, but not one that follows a plan', async () => {
    const steps = [
      says('First a plan.', { messageId: 'a' }),
      ['update', 'plan', { entries: [] }],
      says('A long ', { messageId: 'b' }),
      says('answer.', { messageId: 'c' }),
    ];
    expect(await driving('claude', { steps, silent: true }).text('act')).toBe('A long answer.');
  });
});

describe('opencode', () => {
  test('starts no subagent, and is asked about leaving the project', () =>
    expectOutcomes('opencode', [
      ['disabled', 'delegate'],
      ['refused', 'leaveProject', 'agent-apps_add'],
    ]));

  test("keeps the owner's own inline settings, and fails on ones that it cannot add to", async () => {
    const withConfig = (text) =>
      driving('opencode', { steps: [['theme']] }, { env: { OPENCODE_CONFIG_CONTENT: text } });
    expect(await withConfig('{"theme":"dark"}').json('act')).toEqual(['dark']);
    expect((await withConfig('{').exits(1, 'act')).err).toMatch(/OPENCODE_CONFIG_CONTENT is not/);
  });
});

describe('with model.command', () => {
  const byPath = (id, ...args) => ({ command: process.execPath, args: [standIn(id), ...args] });
  const cases = [['refused', 'run', 'rm a']];

  test('an agent is known by the name that it gives', () =>
    expectOutcomes('codex', cases, { model: byPath('codex') }));

  test("opencode is known in time by its program's name, or by model.id", async () => {
    await expectOutcomes('opencode', cases, { model: { command: 'opencode', args: ['acp'] } });
    await expectOutcomes('opencode', cases, {
      model: { id: 'opencode', ...byPath('opencode', 'acp') },
    });
  });

  test('an agent that cannot be made to ask runs with a warning', async () => {
    const { err } = await driving('opencode', {}, { model: byPath('opencode', 'acp') }).exits(
      0,
      'act',
    );
    expect(err).toMatch(/may act without asking.*model\.id/s);
  });
});

test('a preset that is not installed says how to install it', async () => {
  const { err } = await driving('kiro', {}, { model: { id: 'codex' } }).exits(1, 'act');
  expect(err).toMatch(/not installed.*npm install -g @agentclientprotocol\/codex-acp/s);
});

describe('the answer', () => {
  async function eventsOf(app, type) {
    const events = [];
    const result = await app.invoke('act', {}, { onEvent: (event) => events.push(event) });
    return { result, events: events.filter((event) => event.type === type) };
  }

  test.each(ids)('of %s is streamed and returned without thoughts or commentary', async (id) => {
    const thinks = ['update', 'agent_thought_chunk', chunk('Hmm.')];
    const steps = [thinks, says('I will look.'), ['run', 'git status'], thinks];
    const { result, events } = await eventsOf(driving(id, { steps }), 'text');
    expect(result).toBe('["allowed"]');
    expect(events.map(({ text }) => text).join('')).toBe(result);
  });

  test.each([
    [{ stopReason: 'refusal' }, /refused to answer/],
    [{ stopReason: 'max_turn_requests' }, /before its answer was complete/],
    [{ silent: true }, /without an answer/],
  ])('fails with %j, and nothing is printed', async (script, message) => {
    const run = await driving('gemini', script).exits(1, 'act');
    expect(run).toMatchObject({ out: '', err: expect.stringMatching(message) });
  });

  test('that is empty after a tool has run is a success with a warning', async () => {
    const script = { silent: true, steps: [says('I will look.'), ['run', 'git status']] };
    const run = await driving('gemini', script).exits(0, 'act');
    expect([run.out.trim(), run.err]).toEqual(['', expect.stringContaining('gave no answer')]);
  });

  // Each agent reports the same turn: 100 tokens in, 60 of them cached, and 30 out, 10 of them
  // thoughts.
  test.each([
    ['claude', { inputTokens: 40, cachedReadTokens: 60, outputTokens: 30, totalTokens: 130 }],
    [
      'codex',
      {
        inputTokens: 40,
        cachedReadTokens: 60,
        outputTokens: 30,
        thoughtTokens: 10,
        totalTokens: 130,
      },
    ],
    [
      'gemini',
      {
        inputTokens: 100,
        cachedReadTokens: 60,
        outputTokens: 20,
        thoughtTokens: 10,
        totalTokens: 120,
      },
    ],
    [
      'opencode',
      {
        inputTokens: 40,
        cachedReadTokens: 60,
        outputTokens: 20,
        thoughtTokens: 10,
        totalTokens: 130,
      },
    ],
  ])('of %s is charged the tokens that it reports', async (id, usage) => {
    const { events } = await eventsOf(driving(id, { usage }), 'usage');
    expect(events).toMatchObject([{ input: 100, output: 30 }]);
  });
});
