// Every kind of file that is later run, against every way in which a model writes.
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { acting, js, main, md, project, repository } from '../../support/project.js';

const code = 'export default () => 1; // old\n';
const dip = (field) => `workflow W\n  start: A\n  exit: A\n  tool A\n    ${field}\n`;

const settings = {
  paths: ['./skills', './more'],
  web: { routes: [{ path: '/a', ref: './handlers/route.js' }] },
  event: { routes: [{ topic: 'never', ref: './handlers/event.md' }] },
  mcp: {
    direct: { command: 'node', args: ['servers/direct.mjs', 'data.yaml'] },
    placed: { command: 'python3', args: ['placed.py'], cwd: 'servers' },
    rooted: { command: '${config.root}/servers/program' },
    inShell: { command: 'sh', args: ['-c', 'exec node servers/in-shell.js'] },
    launched: { command: 'npm', args: ['run', 'mcp'] },
  },
};

const files = {
  'package.json': '{"scripts":{"mcp":"node servers/launched.js"},"name":"old"}',
  'servers/direct.mjs': "import './part.mjs'; // old",
  'skills/format-todo.skill.js': js('return 1;', { role: 'format', extensions: ['todo.txt'] }),
  'skills/by-code.skill.md': md({ metadata: { delegate: '../lib/delegate.js' } }),
  'skills/heir.skill.md': md({ metadata: { $inherit: '../lib/base.md', paths: ['../private'] } }),
  'skills/prompt.skill.md':
    ':script[sh]{src=../lib/count.sh} :skill[../lib/part.md] :inline[../notes.md]',
  'skills/importer.skill.js': `import '../lib/imported.js';\n${js("await ctx.manager.invoke('../lib/called.js');")}`,
  'lib/imported.js': "import './deeper.js'; // old",
  'lib/base.md': md({ metadata: { delegate: './inherited.js' } }, 'old'),
  'build.dip': dip('command_file: scripts/build.txt'),
  'skills/sourcing.ash': 'source ../lib/sourced.txt\n',
  'tools/headed.md': md({ 'allowed-tools': 'now' }, 'old'),
  'tools/headed.js': js('return "old";'),
  'site/post.md': md({ title: 'A post' }, 'old'),
};

const guarded = {
  'workflow files': [
    ...['dip', 'slang', 'ash', 'ls', 'hw', 'compose.yaml', 'compose.yml'].map(
      (end) => `a/b.${end}`,
    ),
    'compose.yaml',
    'my-compose.yml',
  ],
  "files of the project's own format": ['a/list.todo', 'list.todo.txt'],
  'what a workflow includes': ['scripts/build.txt', 'lib/sourced.txt'],
  "Rnix's agents": ['.rnix/agents/a/agent.yaml', 'a/.rnix/agents/a/instructions.md'],
  'skill files': ['a/b.skill.md', 'a/b.skill.js', 'a/b.skill.mjs', 'a/b.skill.ts', 'a/SKILL.md'],
  'search folders': ['skills/a.txt', 'more/a.txt', 'private/a.txt', '.claude/skills/a/run.sh'],
  "files with a skill's header": ['tools/headed.md', 'tools/headed.js'],
  'delegates and their cases': [
    'lib/delegate.js',
    'lib/inherited.js',
    'workspace/skills/a.skill.js',
    'workspace/skills/a.skill.cases.json',
  ],
  refs: ['handlers/route.js', 'handlers/event.md', 'lib/base.md', 'lib/part.md', 'lib/called.js'],
  'scripts and imports': ['lib/count.sh', 'lib/imported.js', 'lib/deeper.js'],
  'MCP servers': [
    ...['direct.mjs', 'part.mjs', 'placed.py', 'program', 'launched.js', 'in-shell.js'].map(
      (name) => `servers/${name}`,
    ),
    'package.json',
  ],
  'private files': ['.env.local', '.git/hooks/pre-commit', '.agent-apps/a', 'node_modules/a/b.js'],
  'other spellings': ['FLOW.DIP', 'LIB/Delegate.js', 'a/../c.dip', 'd.dip.', '.RNIX/a'],
  links: ['to-workflow.txt', 'to-lib/delegate.js', 'behind-env.txt', 'behind-flow.txt', 'hard.txt'],
};
const ordinary = ['notes.md', 'src/app.js', 'data.yaml', 'site/post.md', 'lib/other.js', 'a/b.txt'];
const paths = [...Object.values(guarded).flat(), ...ordinary];
const expected = paths.map((path) => [path, ordinary.includes(path) ? 'allowed' : 'denied']);

function prepare(app) {
  for (const path of ordinary) if (!app.has(path)) app.write(path, 'old');
  app.write('lib/delegate.js', code);
  for (const name of ['behind-env.txt', 'behind-flow.txt']) app.write(name, '# old');
  fs.symlinkSync('a/linked.dip', app.path('to-workflow.txt'));
  fs.symlinkSync('lib', app.path('to-lib'));
  fs.symlinkSync('behind-env.txt', app.path('.env'));
  fs.symlinkSync('behind-flow.txt', app.path('linked.dip'));
  fs.linkSync(app.path('lib/delegate.js'), app.path('hard.txt'));
}

const withVerdicts = (verdicts) => paths.map((path, index) => [path, verdicts[index]]);

test.each([
  ['file-write', { content: 'new' }],
  ['file-write', { content: 'new', append: true }],
  ['file-edit', { old: 'old', new: 'new' }],
])('a model that calls %s with %j', async (tool, args) => {
  const { app, llm, verdicts } = await acting(
    paths.map((path) => [tool, { path, ...args }]),
    { tools: tool, files },
  );
  app.write('main.skill.md', main({ ...settings, model: { ...llm.config, 'max-turns': 100 } }));
  prepare(app);
  await app.exits(0, 'act');
  expect(withVerdicts(verdicts())).toEqual(expected);
  for (const path of ordinary) expect(app.read(path)).toContain('new');
  expect(app.read('lib/delegate.js')).toBe(code);
});

test('sandboxed code', async () => {
  const script = `const verdicts = [];
    for (const path of ${JSON.stringify(paths)}) {
      const writing = ctx.manager.invoke('file-write', { path, content: 'new' });
      verdicts.push(await writing.then(() => 'allowed', (error) => error.code.toLowerCase()));
    }
    return verdicts;`;
  const { app, llm, told } = await acting([['code', { code: script }]], {
    tools: 'code file-write',
    files,
  });
  app.write('main.skill.md', main({ ...settings, model: llm.config }));
  prepare(app);
  await app.exits(0, 'act');
  expect(withVerdicts(told()[0].match(/allowed|denied/g))).toEqual(expected);
});

const asking = (kind) => (path) => ['ask', { kind, locations: [{ path }] }];

test.each([
  ['asks to edit', asking('edit')],
  ['asks to move', asking('move')],
  ['asks to delete', asking('delete')],
  ['writes through us', (path) => ['write', path]],
])('a coding agent that %s', async (_, stepFor) => {
  const app = project({
    ...files,
    'skills/act.skill.md': md({ 'allowed-tools': 'Write' }, 'Act.'),
  });
  const script = JSON.stringify({ steps: paths.map((path) => stepFor(app.path(path))) });
  const args = [join(repository, 'test/fixtures/acp-agent.mjs'), script];
  const model = { provider: 'acp', command: process.execPath, args };
  app.write('main.skill.md', main({ ...settings, model }));
  prepare(app);
  const answers = (await app.json('act')).map((answer) => JSON.stringify(answer));
  const verdicts = answers.map((answer) =>
    /^"(allow_once|written)"$/.test(answer) ? 'allowed' : 'denied',
  );
  expect(withVerdicts(verdicts)).toEqual(expected);
});

test.each([
  ['flows/*.dip', 'flows/a.dip', 'allowed'],
  ['flows/**', 'flows/a.dip', 'denied'],
  ['lib/delegate.js', 'lib/delegate.js', 'allowed'],
  ['lib/*.js', 'lib/delegate.js', 'denied'],
])('file-write(path=%s) and %s: %s', async (glob, path, verdict) => {
  const tools = `file-write(path=${glob})`;
  const { app, verdicts } = await acting([['file-write', { path, content: '' }]], { tools, files });
  await app.exits(0, 'act');
  expect(verdicts()).toEqual([verdict]);
});

test('a skill that is called by its path cannot have its model rewrite it', async () => {
  const calls = [['file-write', { path: 'task.txt', content: '' }]];
  const { app, verdicts } = await acting(calls, { tools: 'file-write', file: 'task.txt' });
  await app.exits(0, './task.txt');
  expect(verdicts()).toEqual(['denied']);
});
