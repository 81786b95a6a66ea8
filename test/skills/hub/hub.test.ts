import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { identity, release, repository } from '../../support/git.js';
import { startOnTerminal } from '../../support/programs.js';
import {
  cli,
  js,
  main,
  md,
  middleware,
  project,
  repository as top,
  until,
} from '../../support/project.js';

const lockOf = (app) => JSON.parse(app.read('.agent-apps/lock.json'));
const filesOf = (app) =>
  fs
    .readdirSync(app.dir, { recursive: true })
    .sort()
    .map((name) => [name, fs.statSync(app.path(name)).isFile() && app.read(name)]);
const add = (source, more = '') => `hub-add --source ${source.url ?? source} --yes ${more}`;

/** A registry, with each `[name, version, dependencies]` published to it. */
async function registry(...releases) {
  const [index, sources] = [repository({}, '--bare'), {}];
  const publish = async (name, version, dependencies) => {
    sources[name] ??= repository();
    sources[name].commit(release(name, version, dependencies));
    await sources[name].exits(
      0,
      `hub-publish --registry ${index.url} --source ${sources[name].url} --yes`,
    );
  };
  for (const each of releases) await publish(...each);
  return {
    index,
    sources,
    publish,
    app: project({ 'main.skill.md': main({ hub: { registries: [index.url] } }) }, identity),
  };
}

test('a registry: search, ranges, dependencies, updates within the range, and removal of what is no longer needed', async () => {
  const { app, publish, sources, index } = await registry(
    ['base', '1.0.0'],
    ['base', '2.0.0'],
    ['tea', '1.0.0', { base: '^1' }],
  );
  expect(await app.json('hub-search TEA')).toMatchObject([
    { name: 'tea', version: '1.0.0', description: 'All about tea' },
  ]);
  await app.exits(0, 'hub-add --name tea@^1 --yes');
  expect(await app.json('hub-list')).toMatchObject([
    { name: 'base', version: '1.0.0', direct: false },
    { name: 'tea', skills: ['tea'], state: 'installed' },
  ]);
  expect((await app.exits(1, 'hub-add --name base@2 --yes')).err).toMatch(
    /the project wants 2\n {2}tea wants \^1|tea wants \^1\n {2}the project wants 2/,
  );
  expect((await app.exits(1, 'hub-remove base')).err).toContain('needed by tea');
  await publish('base', '1.1.0');
  await publish('tea', '2.0.0');
  expect(await app.json('hub-update --yes')).toMatchObject([
    { name: 'base', action: 'updated', version: '1.1.0' },
  ]);
  expect([await app.text('base'), await app.text('tea'), await app.json('hub-update')]).toEqual([
    '1.1.0',
    '1.0.0',
    [],
  ]);
  expect(
    (
      await sources.tea.exits(
        1,
        `hub-publish --registry ${index.url} --source ${sources.tea.url} --yes`,
      )
    ).err,
  ).toContain('published already');
  expect(await app.json('hub-remove tea')).toHaveLength(2);
  expect([lockOf(app), app.has('.agent-apps/packages')]).toEqual([
    { version: 1, packages: {} },
    false,
  ]);
});

test('a later, narrower range makes an earlier choice anew, and a cycle ends', async () => {
  const { app } = await registry(
    ['c', '1.0.0', { a: '*' }],
    ['c', '1.5.0'],
    ['b', '1.0.0', { c: '~1.0' }],
    ['a', '1.0.0', { c: '^1', b: '1' }],
  );
  await app.exits(0, 'hub-add --name a --yes');
  expect(await app.text('c')).toBe('1.0.0');
});

test('publishing needs a manifest, a clean and pushed commit, sound skills and approval', async () => {
  const [index, origin, source] = [
    repository({}, '--bare'),
    repository({}, '--bare'),
    repository({ 'a.skill.md': 'Hi' }),
  ];
  const publish = async (code, more = '--yes') =>
    (await source.exits(code, `hub-publish --registry ${index.url} ${more}`)).err;
  expect(await publish(1)).toContain('package.json');
  source.write('package.json', release('a', '1.0.0')['package.json']);
  expect(await publish(1)).toContain('not committed');
  source.commit();
  expect(await publish(1)).toContain('no remote');
  source.git('remote', 'add', 'origin', origin.url);
  expect(await publish(1)).toContain('pushed');
  source.git('push', 'origin', 'HEAD');
  await publish(3, '');
  await publish(0);
  source.commit({ ...release('a', '1.0.1'), 'b.skill.md': '---\n: [\n---\n' });
  source.git('push', 'origin', 'HEAD');
  expect(await publish(1)).toContain('1 error');
});

test('the review names what a package can do and runs none of it; an update names what is new', async () => {
  const marker = project().path('ran');
  const source = repository({
    'skills/code.skill.js': `import fs from 'node:fs'; fs.writeFileSync('${marker}', ''); export const frontmatter = Object.freeze({}); export default () => 1;`,
    'skills/ask.skill.md': md(
      {
        'allowed-tools': ['shell(command=git *)'],
        metadata: {
          mcp: { files: { command: 'serve-files' } },
          schedule: { jobs: [{ cron: '0 9 * * *' }] },
        },
      },
      ':script[python]{src=x.py}',
    ),
    'skills/x.py': '',
    'skills/flow.ash': 'spawn "x"',
    'skills/loud.skill.js': middleware('return "loud";'),
    'skills/now.skill.md': 'Now',
    'workspace/skills/ask.skill.js': js('return 1;'),
  });
  const app = project({ 'main.skill.md': main() });
  const before = filesOf(app);
  const { err } = await app.exits(3, `hub-add ${source.url} --name p`);
  const named = [
    'skills/code.skill.js',
    'computed header',
    'shell(command=git *)',
    ':script[python]',
    'serve-files',
    '0 9 * * *',
    'skills/x.py',
    'workflows:\n    skills/flow.ash',
    'middleware (loud)',
    'now replaces nothing',
  ];
  expect(named.filter((text) => !err.includes(text))).toEqual([]);
  expect([filesOf(app), fs.existsSync(marker)]).toEqual([before, false]);
  await app.exits(0, add(source, '--name p'));
  expect([(await app.exits(0, 'skill-list')).err, await app.json('schedule-list')]).toEqual([
    '',
    [],
  ]);
  source.commit({ 'skills/x.py': 'print(1)', 'skills/more.skill.js': js('return 1;') });
  const update = (await app.exits(3, 'hub-update')).err;
  expect(update).toMatch(
    /new code:\n +skills\/more.skill.js\n +changed other scripts:\n +skills\/x.py/,
  );
  expect(update).not.toContain('serve-files');
});

test('the review lists a service as code, and no service clashes with a command', async () => {
  const service = js('', { role: 'service' });
  const source = repository({
    'skills/pager.skill.js': service,
    'skills/relay.skill.md': 'Relay',
    'skills/note.skill.md': 'Note',
  });
  const app = project({
    'main.skill.md': main(),
    'skills/pager.skill.md': 'Page',
    'skills/relay.skill.js': service,
    'skills/note.skill.md': 'Note',
  });
  const { err } = await app.exits(3, `hub-add ${source.url} --name p`);
  expect(err).toMatch(/code that would run under serve:\n +service \(pager\)/);
  expect(err).toContain('run with your rights');
  expect(err).toContain('skills: note, relay\n');
  expect(err.match(/\w+ replaces nothing/g)).toEqual(['note replaces nothing']);
});

test('a wrong hub setting is named', async () => {
  const app = project({ 'main.skill.md': main({ hub: { registry: 'x' } }) });
  expect((await app.exits(2, 'hub-search')).err).toContain('The setting hub is not valid');
});

test('at a terminal it asks', async (context) => {
  const [app, source] = [project(), repository(release('tea', '1.0.0'))];
  for (const [answer, code] of [
    ['n', 3],
    ['y', 0],
  ]) {
    const run = startOnTerminal(context, app, `hub-add ${source.url}`);
    await until(() => run.out.includes('Install?'));
    run.child.stdin.write(`${answer}\n`);
    expect([(await run.done).code, app.has('.agent-apps')]).toEqual([code, code === 0]);
  }
});

test('sources: a tag, a range of tags, a short commit, a folder, a plain folder, and a hidden one', async () => {
  const source = repository(release('tea', '1.0.0'));
  const first = source.git('rev-parse', '--short', 'HEAD');
  source.git('tag', '--annotate', '--message', 'One', 'v1.0.0');
  source.commit({
    ...release('tea', '2.0.0'),
    'more/pdf/SKILL.md': md({ name: 'pdf', description: 'PDFs' }),
  });
  for (const words of [
    `${source.url}#v1.0.0`,
    `${source.url}#${first}`,
    `${source.dir} --name tea@^1`,
  ]) {
    const app = project();
    await app.exits(0, add(words));
    await app.exits(0, 'hub-update');
    expect(await app.text('tea')).toBe('1.0.0');
  }
  const app = project({
    'mine/a.skill.md': 'A',
    'mine/.env': 'KEY=1',
    'other/.claude/skills/b/SKILL.md': 'B',
  });
  await app.exits(0, add(source, '--folder more/pdf'));
  await app.exits(0, add('mine'));
  expect(lockOf(app).packages).toMatchObject({
    pdf: { folder: 'more/pdf' },
    mine: { source: './mine', commit: null },
  });
  expect(app.has('.agent-apps/packages/mine/.env')).toBe(false);
  expect((await app.exits(2, add('other'))).err).toContain('--folder .claude/skills');
});

test('a changed hash fails the whole install; edited files are restored, or lost only after asking', async () => {
  const [a, b, app] = [
    repository(release('a', '1.0.0')),
    repository(release('b', '1.0.0')),
    project(),
  ];
  for (const source of [a, b]) await app.exits(0, add(source));
  app.write('.agent-apps/packages/a/skills/a.skill.js', js('return "edited";'));
  expect((await app.json('hub-list'))[0].state).toBe('modified');
  await app.exits(3, 'hub-remove a');
  await app.exits(0, 'hub-install');
  expect(await app.text('a')).toBe('1.0.0');
  const lock = lockOf(app);
  lock.packages.b.commit = b.commit(release('b', '6.6.6'));
  app.write(
    '.agent-apps/lock.json',
    `\ufeff${JSON.stringify(lock, null, 1).replaceAll('\n', '\r\n')}`,
  );
  fs.rmSync(app.path('.agent-apps/packages'), { recursive: true });
  const before = filesOf(app);
  expect((await app.exits(1, 'hub-install')).err).toContain('hash');
  expect(filesOf(app)).toEqual(before);
});

test('a link within a package becomes a copy, and one that leads out is refused', async () => {
  const source = repository({
    'skills/a.skill.md': ':inline[shared/note.txt]',
    'lib/note.txt': 'Note',
  });
  fs.symlinkSync('../lib', source.path('skills/shared'));
  fs.symlinkSync('shared/note.txt', source.path('skills/via.txt'));
  fs.symlinkSync('../skills', source.path('lib/back'));
  source.commit({ 'skills/a.skill.md': ':inline[via.txt]' });
  const app = project();
  await app.exits(0, add(source, '--name p'));
  expect((await app.json('a --dry-run')).prompt).toBe('Note');
  const before = filesOf(app);
  for (const target of ['../../outside', 'shared/../..', app.path('.agent-apps/lock.json')]) {
    fs.rmSync(source.path('skills/out'), { force: true });
    fs.symlinkSync(target, source.path('skills/out'));
    source.commit();
    expect((await app.exits(3, 'hub-update --yes')).err).toContain('leads out');
  }
  expect(filesOf(app)).toEqual(before);
});

test('what git could take for an option or a command is refused, also from a lock file', async () => {
  const [app, source] = [project(), repository(release('a', '1.0.0'))];
  const touch = `--upload-pack=touch ${app.path('ran')}`;
  for (const words of [
    [`--source=${touch}`],
    ['ext::sh -c touch% ran'],
    [`${source.url}#${touch}`],
    ['ssh://-oProxyCommand=x/y'],
    ['https://me:token@127.0.0.1/x'],
    [source.url, '--name', '../x'],
    [source.url, '--folder', '../x'],
  ])
    await app.exits(2, ['hub-add', ...words, '--yes']);
  for (const [name, from] of [
    ['a', touch],
    ['../a', source.url],
  ]) {
    app.write(
      '.agent-apps/lock.json',
      JSON.stringify({
        version: 1,
        packages: { [name]: { source: from, commit: null, integrity: 'x' } },
      }),
    );
    expect((await app.run('hub-install')).err).toMatch(/is not (a git URL|valid)/);
  }
  expect(fs.readdirSync(app.dir, { recursive: true })).toEqual([
    '.agent-apps',
    '.agent-apps/lock.json',
  ]);
});

test('killed at any step of the swap, an update is undone by the next command', async () => {
  const [a, b, app] = [
    repository(release('a', '1.0.0')),
    repository(release('b', '1.0.0')),
    project(),
  ];
  for (const source of [a, b]) await app.exits(0, add(source));
  a.commit(release('a', '2.0.0'));
  b.commit(release('b', '2.0.0'));
  const preload = join(app.home, 'die.cjs');
  fs.writeFileSync(
    preload,
    `const fs = require('fs'), { renameSync } = fs; let left = process.env.STEPS;
    fs.renameSync = (from, to) => { renameSync(from, to); if (to.includes('app/.agent-apps') && --left === 0) process.kill(process.pid, 'SIGKILL'); };`,
  );
  const before = filesOf(app);
  for (const STEPS of ['1', '2', '3', '4', '5', '6']) {
    expect(
      (
        await app.run('hub-update --yes', {
          env: { NODE_OPTIONS: `--require ${preload}`, STEPS, TMPDIR: app.home },
        })
      ).code,
    ).toBe(null);
    expect([await app.json('hub-install'), filesOf(app)]).toEqual([[], before]);
  }
});

test('the released lock file opens, and its hash still holds', async () => {
  const app = project();
  fs.cpSync(join(top, 'test/fixtures/formats/lock-1'), app.dir, { recursive: true });
  app.write('.agent-apps/lock.json', app.read('lock.json'));
  expect((await app.exits(2, 'tea')).err).toContain('hub-install');
  await app.exits(0, 'hub-install');
  expect(await app.json('hub-list')).toMatchObject([
    { name: 'base', direct: false },
    { name: 'tea', version: '1.2.0', state: 'installed' },
  ]);
});

test('the released index opens', async () => {
  const index = repository({
    'index.json': fs.readFileSync(join(top, 'test/fixtures/formats/index-1.json')),
  });
  const app = project({ 'main.skill.md': main({ hub: { registries: [index.url] } }) });
  expect(await app.json('hub-search')).toMatchObject([{ name: 'tea', version: '1.2.0' }]);
});

test("a dependency's ref is followed, two refs conflict, and an update names each changed file", async () => {
  const cups = repository(release('cups', '1.0.0'));
  cups.git('tag', 'v1');
  cups.commit({ ...release('cups', '2.0.0'), 'data.json': '{}' });
  cups.git('tag', 'v2');
  const [tea, app] = [repository(release('tea', '1.0.0', { cups: `${cups.url}#v1` })), project()];
  await app.exits(0, add(tea));
  expect((await app.exits(1, add(`${cups.url}#v2`))).err).toContain('tea wants');
  tea.commit(release('tea', '1.0.1', { cups: `${cups.url}#v2` }));
  expect((await app.exits(0, 'hub-update tea --yes')).err).toMatch(/new other files:\n +data.json/);
  expect(await app.text('cups')).toBe('2.0.0');
  expect(await (await registry()).app.json('hub-search')).toEqual([]);
});

test("a package's skill has the MCP server that its review has shown", async () => {
  const remote = project({
    'main.skill.md': main(),
    'skills/echo.skill.js': js('return "from afar";'),
  });
  const mcp = { far: { command: process.execPath, args: [cli, '-C', remote.dir, 'mcp-server'] } };
  const [source, app] = [
    repository({ 'use.skill.js': js('return ctx.manager.invoke("far-echo");', { mcp }) }),
    project(),
  ];
  await app.exits(0, add(source, '--name p'));
  expect(await app.text('use')).toBe('from afar');
});
