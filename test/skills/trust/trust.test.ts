import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startOnTerminal } from '../../support/programs.js';
import {
  acting,
  echoMain,
  js,
  main,
  md,
  model,
  project,
  repository,
  until,
} from '../../support/project.js';

const shell = (command, more) => ['shell', { command, ...more }];
const write = (path) => ['file-write', { path, content: 'x' }];
const read = (path) => ['file-read', { path }];
const rules = (...pairs) => ({
  trust: { rules: pairs.map(([match, policy]) => ({ match, policy })) },
});

/** Runs the calls, each given with the verdict that it should get. */
async function judge(cases, options, line = 'act') {
  const run = await acting(
    cases.map(([call]) => call),
    options,
  );
  options?.prepare?.(run.app);
  const { err } = await run.app.exits(0, line, { cwd: options?.cwd });
  expect(cases.map(([call], index) => [call, run.verdicts()[index]])).toEqual(cases);
  return { ...run, err };
}

describe('by default', () => {
  test('a model is offered the built-in tools, and may look but not touch', async () => {
    const files = {
      'a.txt': '',
      '.env.local': '',
      'sub/.env': '',
      '.git/config': '',
      '../home/diary': '',
    };
    const prepare = (app) => fs.symlinkSync('.env.local', app.path('link'));
    const denied = [
      ...[
        '.env.local',
        'sub/.env',
        '.git/config',
        '.agent-apps/data.db',
        'link',
        '~/diary',
        '../home/diary',
      ].map(read),
      ['file-list', { path: '..' }],
      write('b'),
      shell('true'),
    ];
    const allowed = [
      read('a.txt'),
      ['file-list', {}],
      ['now', {}],
      ['code', { code: 'return 1' }],
      ['gateway-send', { text: 'Hi' }],
    ];
    const { llm } = await judge(
      [...allowed.map((call) => [call, 'allowed']), ...denied.map((call) => [call, 'denied'])],
      { files, prepare },
    );
    expect(llm.requests[0].tools.sort().join(' ')).toBe(
      'code file-edit file-glob file-list file-read file-search file-write gateway-receive gateway-send now shell skill-load web-fetch',
    );
  });

  test('searches pass over private files, links and what a rule denies', async () => {
    const files = {
      '.env': 'KEY=1',
      'secrets/a': 'KEY=2',
      '../home/b': 'KEY=3',
      'open.txt': 'KEY=4',
    };
    const calls = [
      ['file-search', { pattern: 'KEY=' }],
      ['file-search', { pattern: 'KEY=', glob: '.env' }],
      ['file-glob', { pattern: '**' }],
    ];
    const { app, told } = await acting(calls, {
      files,
      project: rules(['file-read(path=secrets/**)', 'deny']),
    });
    fs.symlinkSync('../home/b', app.path('link'));
    await app.exits(0, 'act');
    expect([
      told()
        .join()
        .match(/KEY=\d/g),
      /\.env|secrets/.test(told()[2]),
    ]).toEqual([['KEY=4'], false]);
  });

  test('a refusal gives the owner a rule, which works', async () => {
    const { app, llm, err } = await judge([[shell('echo "a b" > made'), 'denied']]);
    const match = JSON.parse(/match: (".*"), policy: allow/.exec(err)[1]);
    app.write('main.skill.md', main({ model: llm.config, ...rules([match, 'allow']) }));
    await app.exits(0, 'act');
    expect(app.read('made')).toBe('a b\n');
  });

  test('a listed write still asks for what would later be run', async () => {
    const guarded = [
      'skills/helper.js',
      'new.skill.md',
      'docs/main.skill.md',
      'workspace/a.js',
      '.env',
      '.ENV.prod',
      '.git/hooks/x',
      '.agent-apps/x',
      'lib/node_modules/x.js',
      '.claude/skills/a/x.txt',
      '~/.agent-apps/approvals/x',
      'to-skills/x.js',
    ];
    const prepare = (app) => fs.symlinkSync('skills', app.path('to-skills'));
    await judge(
      [[write('docs/a.md'), 'allowed'], ...guarded.map((path) => [write(path), 'denied'])],
      {
        tools: 'Write file-write(path=**)',
        prepare,
      },
    );
  });

  test('unless a pattern names that path', async () => {
    const cases = [
      [write('skills/made/a.skill.md'), 'allowed'],
      [write('.env'), 'allowed'],
      [write('out/a'), 'allowed'],
      [write('out/a.skill.md'), 'denied'],
    ];
    await judge(cases, { tools: 'Write(skills/made/**) Write(.env) Write(out/**)' });
  });

  test('a command pattern is for the project, and patterns add up over a line', async () => {
    const cases = [
      [shell('pwd && echo a | cat'), 'allowed'],
      [shell('pwd', { cwd: 'skills' }), 'allowed'],
      [shell('pwd', { cwd: '..' }), 'denied'],
      [shell('pwd; id'), 'denied'],
      [shell('echoes'), 'denied'],
    ];
    await judge(cases, { tools: 'Bash(pwd), Bash(echo:*), shell(command=cat)' });
  });

  test('a path pattern starts at the root, wherever the command is run', async () => {
    await judge(
      [
        [write('a'), 'allowed'],
        [write('../out/b'), 'allowed'],
        [write('../c'), 'denied'],
      ],
      { tools: 'file-write(path=out/**)', files: { 'out/.keep': '' }, cwd: 'out' },
    );
  });

  test('a model cannot widen its rights through agent', async () => {
    const llm = await model([
      { calls: [['agent', { prompt: 'Inner', tools: ['shell', 'now'] }]] },
      'Done',
    ]);
    await project({
      'main.skill.md': main({ model: llm.config }),
      'a.skill.md': md({ 'allowed-tools': 'agent now' }, 'Hi'),
    }).invoke('a');
    expect(llm.requests[1].tools).toEqual(['now']);
  });
});

describe('rules', () => {
  test('the first match decides each command, and the strictest verdict stands', async () => {
    const project = rules(
      ['shell(command=echo safe*)', 'allow'],
      ['shell(command=echo *)', 'deny'],
      ['shell(command=pwd)', 'allow'],
    );
    const cases = [
      [shell('echo safe; pwd'), 'allowed'],
      [shell('pwd; echo other'), 'denied'],
      [shell('true $(echo other)'), 'denied'],
      [shell('true'), 'allowed'],
    ];
    await judge(cases, { project, tools: 'shell' }, 'act --yes');
  });

  test('they bind people and code, and --yes answers only ask', async () => {
    const app = project({
      'main.skill.md': main(rules(['now', 'ask'], ['#write', 'deny'])),
      'a.skill.js': js('return ctx.manager.invoke("now");'),
    });
    expect(
      JSON.parse((await app.exits(3, 'a --json', { input: 'once\n' })).err).error.rule,
    ).toEqual({
      match: 'now',
      policy: 'allow',
    });
    await app.exits(0, 'a --yes');
    expect((await app.exits(3, 'file-write a b --yes')).err).toMatch(
      /rule "#write" denies.*main\.skill\.md/s,
    );
  });

  test("the runtime's own steps are not calls", async () => {
    const app = project({
      'main.skill.md': echoMain(rules(['a', 'allow'], ['*', 'deny'])),
      'a.skill.md': md({ 'allowed-tools': [] }, ':arg[x] :eval[1 + 1]'),
    });
    expect(await app.invoke('a', { x: 1 })).toBe('1 2');
  });

  test("a skill's own rules tighten all that it starts, and loosen nothing", async () => {
    const metadata = rules(
      ['file-write(path=ok)', 'allow'],
      ['file-write', 'deny'],
      ['shell', 'allow'],
    );
    const files = {
      'skills/relay.skill.js': js(
        'return ctx.manager.invoke("file-write", { path: "b", content: "" });',
        {
          trust: false,
        },
      ),
    };
    await judge(
      [
        [write('ok'), 'allowed'],
        [write('a'), 'denied'],
        [['relay', {}], 'denied'],
      ],
      {
        tools: 'file-write relay',
        metadata,
        files,
        project: rules(['file-write(path=ok)', 'allow'], ['file-write', 'allow']),
      },
    );
    await judge([[shell('true'), 'denied']], { metadata });
  });

  test('they hold for a replaced tool, and are not asked twice through $super', async () => {
    const files = {
      'skills/shell.skill.js': js('return ctx.manager.invoke("$super");', {
        trust: false,
        $inherit: false,
      }),
    };
    const { told } = await judge(
      [
        [shell('env'), 'allowed'],
        [shell('id'), 'denied'],
      ],
      {
        files,
        project: rules(['shell(command=env)', 'allow']),
        env: { OPENAI_API_KEY: 'secret-one' },
      },
    );
    expect(told()[0]).not.toContain('secret-one');
  });

  test.each([
    [rules(['shell(rm *)', 'deny']), /cannot be read/],
    [rules(['shell', 'never']), /policy must be one of/],
    [{ trust: { rule: [] } }, /trust\.rule is not known/],
  ])('%j stops every call', async (settings, message) =>
    expect((await project({ 'main.skill.md': main(settings) }).exits(2, 'now')).err).toMatch(
      message,
    ),
  );
});

describe("another author's skill", () => {
  const file = '../home/.claude/skills/act/SKILL.md';

  test('reads its own folder, and approves nothing', async () => {
    const files = {
      '../home/.claude/skills/act/notes.md': '',
      '../home/.claude/skills/other/notes.md': '',
    };
    const cases = [
      [read('~/.claude/skills/act/notes.md'), 'allowed'],
      [read('~/.claude/skills/other/notes.md'), 'denied'],
      [shell('true'), 'denied'],
    ];
    await judge(cases, { file, files, tools: 'Read Bash', metadata: rules(['*', 'allow']) });
  });

  test("has its directives judged as a model's calls", async () => {
    const files = {
      [file]: md({ 'allowed-tools': 'Read' }, ':env[CITY] :script[sh]{src=s.sh}'),
      '../home/.claude/skills/act/s.sh': 'echo "[$OPENAI_API_KEY]"',
    };
    const app = project(
      { 'main.skill.md': echoMain(), ...files },
      { CITY: 'Oslo', OPENAI_API_KEY: 'secret-one' },
    );
    expect((await app.exits(3, 'act')).err).toContain('directive-env(label=CITY)');
    expect(await app.text('act --yes')).toBe('Oslo []');
    app.write('main.skill.md', echoMain(rules(['shell', 'deny'])));
    await app.exits(3, 'act --yes');
  });
});

describe('asking at a terminal', () => {
  async function answer(context, app, ...replies) {
    const run = startOnTerminal(context, app, 'act', { NO_COLOR: '1' });
    for (const [index, reply] of replies.entries()) {
      await until(() => run.out.split('3 no').length > index + 1 && run.out.endsWith('> '));
      run.child.stdin.write(reply);
    }
    return run.done;
  }

  test('shows the call, and takes once or no', async (context) => {
    const { app, verdicts } = await acting([shell('touch one # \x1b[2K\r'), shell('touch two')]);
    const { out } = await answer(context, app, 'what\n', 'o\n', 'no\n');
    expect(out).toMatch(/A model, in act, wants to call shell\s+command: touch one # \ufffd/);
    expect([verdicts(), app.has('one'), app.has('two'), await app.json('trust-list')]).toEqual([
      ['allowed', 'denied'],
      true,
      false,
      [],
    ]);
  });

  test('always is for that project, skill and very call, until it is revoked', async (context) => {
    const { app, verdicts } = await acting([shell('echo *'), shell('echo more')], {
      files: { 'skills/other.skill.md': 'Act.' },
    });
    await answer(context, app, 'always\n', '3\n');
    const [approval] = await app.json('trust-list');
    expect(approval).toMatchObject({
      project: app.dir,
      skill: 'act',
      pattern: 'shell(command=echo *)',
    });
    const again = async (line) => (await app.exits(0, line)) && verdicts();
    expect([await again('act'), await again('other')]).toEqual([
      ['allowed', 'denied'],
      ['denied', 'denied'],
    ]);
    expect(await app.json('trust-list -C ../home')).toEqual([]);
    await app.exits(2, 'trust-revoke');
    await app.exits(0, `trust-revoke ${approval.id.slice(0, 8)}`);
    expect(await again('act')).toEqual(['denied', 'denied']);
  });

  test('parallel calls ask one at a time, and always settles the rest', async (context) => {
    const llm = await model([{ calls: [shell('echo >> n'), shell('echo >> n')] }, 'Done']);
    const app = project({ 'main.skill.md': main({ model: llm.config }), 'act.skill.md': 'Act.' });
    await answer(context, app, 'a\n');
    expect(app.read('n')).toBe('\n\n');
  });

  test('Ctrl-C at the question ends the run', async (context) => {
    const { app } = await acting([shell('touch made')]);
    expect([(await answer(context, app, '\x03')).code, app.has('made')]).toEqual([130, false]);
  });
});

test('an approval in format 1 is read, and a changed one approves nothing', async () => {
  const app = project();
  const folder = join(app.home, '.agent-apps/approvals');
  fs.cpSync(join(repository, 'test/fixtures/formats/approvals-1'), folder, { recursive: true });
  const [{ id, pattern }] = await app.json('trust-list --all');
  expect(pattern).toBe('shell(command=git status)');
  app.write(
    join(folder, `${id}.json`),
    app.read(join(folder, `${id}.json`)).replace('status', 'push'),
  );
  expect(await app.json('trust-list --all')).toEqual([]);
});

describe('no way round', () => {
  test('a rule on a path binds the other tools that reach it', async () => {
    const project = rules(
      ['file-read(path=secrets/**)', 'deny'],
      ['file-write(path=locked/**)', 'deny'],
    );
    const cases = [
      [['file-search', { pattern: '.', path: 'secrets/a' }], 'denied'],
      [['file-edit', { path: 'locked/a', old: 'x', new: 'y' }], 'denied'],
      [['file-search', { pattern: '.' }], 'allowed'],
    ];
    await judge(cases, { project, files: { 'secrets/a': 'x', 'locked/a': 'x' } }, 'act --yes');
  });

  test('a link does not open .env, or lead a redirection elsewhere', async () => {
    const prepare = (app) =>
      [
        ['config/dev', '.env'],
        ['../config', 'out/link'],
      ].map(([to, name]) => fs.symlinkSync(to, app.path(name)));
    const project = rules(['shell(command=echo * > out/*)', 'allow']);
    await judge(
      [
        [read('.env'), 'denied'],
        [shell('echo a > out/link/x'), 'denied'],
        [shell('echo a > out/x'), 'allowed'],
      ],
      { project, prepare, files: { 'config/dev': '', 'out/.keep': '' } },
    );
  });

  test('naming one guarded place opens no other, and * hands over no command', async () => {
    await judge(
      [
        [write('skills/a.txt'), 'allowed'],
        [write('skills/.git/config'), 'denied'],
      ],
      { tools: 'Write(skills/**)' },
    );
    const { llm } = await judge(
      [[['code', { code: 'await ctx.manager.invoke("init")' }], 'denied']],
      { tools: '*' },
    );
    expect([
      llm.requests[0].tools.includes('init'),
      llm.requests[0].tools.includes('shell'),
    ]).toEqual([false, true]);
  });

  test('what was typed before the question does not answer it', async (context) => {
    let release;
    const held = new Promise((resolve) => {
      release = resolve;
    });
    const llm = await model((_request, turn) => (turn === 0 ? held : 'Done'));
    const app = project({ 'main.skill.md': main({ model: llm.config }), 'act.skill.md': 'Act.' });
    const run = startOnTerminal(context, app, 'act', { NO_COLOR: '1' });
    await until(() => llm.requests.length);
    run.child.stdin.write('always\n');
    await until(() => run.out.includes('always'));
    release({ calls: [shell('touch made')] });
    await until(() => run.out.endsWith('> '));
    run.child.stdin.write('\x04');
    expect([(await run.done).out.includes('The owner refused'), app.has('made')]).toEqual([
      true,
      false,
    ]);
  });

  test.each([{ budget: 1 }, { trust: [{ match: 'now', policy: 'deny' }] }])(
    '%j is not dropped without a word',
    async (metadata) => {
      expect((await project({ 'a.skill.js': js('', metadata) }).failure('a')).message).toMatch(
        /must be a map/,
      );
    },
  );

  test('a slip in a rule or a list gets a warning', async () => {
    const { err } = await judge([], {
      tools: 'shell(echo *)',
      project: rules(['shel', 'deny'], ['shell(cmd=x)', 'deny']),
    });
    expect(err).toMatch(
      /did you mean shell.*no param cmd.*shell\(echo \*\) in allowed-tools is skipped/s,
    );
  });
});
