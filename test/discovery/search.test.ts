import fs from 'node:fs';
import { delimiter, dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { cli, echoMain, js, main, md, middleware, project, until } from '../support/project.js';

const says = (text, metadata) => js(`return ${JSON.stringify(text)};`, metadata);
const chained = (text) => js(`return '${text}>' + (await ctx.manager.invoke('$super'));`);

describe('the search path', () => {
  test('has five levels, in order, and $super walks down them', async () => {
    const app = project({
      'main.skill.md': echoMain({ paths: ['./b', './a'] }),
      'code.js': chained('registered'),
      'b/who.skill.js': chained('b'),
      'a/who.skill.js': chained('a'),
      'who.skill.js': chained('root'),
      '../one/who.skill.js': chained('path'),
      '../home/.agent-apps/skills/who.skill.js': chained('home'),
      '.agent-apps/packages/p/skills/who.skill.js': chained('package'),
      '.agents/skills/who/SKILL.md': 'agents',
      '.claude/skills/who/SKILL.md': 'claude',
      '../home/.claude/skills/who/SKILL.md': 'home claude',
    });
    app.env.AGENT_APPS_PATH = ['../none', '../one'].join(delimiter);
    await app.invoke('skill-register', { ref: './code.js', name: 'who' });
    expect(await app.invoke('who')).toBe('registered>b>a>root>path>home>package>agents');
    expect((await app.invoke('skill-describe', { ref: 'who' })).shadows).toHaveLength(9);
  });

  test("other people's skills replace no built-in, and are no middleware", async () => {
    const app = project({
      '.agent-apps/packages/p/validate-args.skill.js': middleware('return "taken";'),
      '.agent-apps/packages/p/extra.skill.js': middleware('return "extra";'),
      '.claude/skills/help/SKILL.md': 'Taken.',
      '.claude/skills/module.skill.js': says('code'),
      'skills/a.skill.js': says('a'),
      'skills/b.skill.js': says('b', { extra: true }),
    });
    expect([await app.invoke('a'), await app.invoke('b')]).toEqual(['a', 'extra']);
    expect(await app.invoke('help')).toMatch(/Usage/);
    expect((await app.failure('module')).code).toBe('NOT_FOUND');
  });

  test('only middleware shadows middleware', async () => {
    const app = project({
      'skills/validate-args.skill.js': says('command'),
      'skills/a.skill.js': says('a', { params: { required: ['x'] } }),
    });
    expect(await app.invoke('validate-args')).toBe('command');
    expect((await app.failure('a')).code).toBe('INVALID_ARGS');
  });

  test('a broken skill is an error, not a way through to the one it shadows', async () => {
    const app = project({
      'skills/mine.skill.md': '---\nname: help\nmetadata: [\n---\n',
      'skills/a.skill.js': says('a'),
    });
    expect(await app.failure('help')).toMatchObject({
      code: 'INVALID_SKILL',
      where: expect.stringMatching(/mine\.skill\.md:\d/),
    });
    expect(await app.invoke('a')).toBe('a');
  });

  test('a broken middleware stops the calls that it would have guarded', async () => {
    const app = project({
      'skills/guard.skill.js': `${middleware('')}\n)`,
      'skills/a.skill.js': says('a', { guard: true }),
    });
    expect((await app.failure('a')).where).toMatch(/guard\.skill\.js:5/);
  });

  test('ignored files, dot-folders and the workspace are skipped', async () => {
    const names = ['drafts/a', 'b.draft', '.hidden/c', 'out/d', 'kept'];
    const app = project({
      'main.skill.md': main({
        paths: ['./skills', { ignore: 'skills/drafts/**' }, { ignore: '*.draft.skill.md' }],
        workspace: 'skills/out',
      }),
      ...Object.fromEntries(names.map((name) => [`skills/${name}.skill.md`, 'Hi'])),
    });
    const own = (await app.invoke('skill-list')).filter(({ source }) => source.startsWith(app.dir));
    expect(own.map(({ name }) => name)).toEqual(['kept', 'app']);
  });

  test('the scan stops at depth 8, and says so', async () => {
    const app = project({
      [`skills/${'d/'.repeat(8)}near.skill.js`]: says('near'),
      [`skills/${'d/'.repeat(9)}far.skill.js`]: says('far'),
    });
    expect(await app.invoke('near')).toBe('near');
    expect((await app.failure('far')).hint).toMatch(/scan depth limit of 8/);
  });

  test('one file behind two links counts once, with no warning', async () => {
    const app = project({ 'skills/a.skill.md': md({ name: 'one' }, 'Hi') });
    fs.symlinkSync('a.skill.md', app.path('skills/b.skill.md'));
    fs.symlinkSync('.', app.path('skills/loop'));
    const { out, err } = await app.exits(0, 'skill-list --all');
    expect([JSON.parse(out).filter(({ name }) => name === 'one').length, err]).toEqual([1, '']);
  });

  test('computed frontmatter is imported only to call or describe it', async () => {
    const source = `import fs from 'node:fs'; fs.appendFileSync('imports', 'x'); const description = 'Made';
      export const frontmatter = { name: 'other', description, metadata: { params: { properties: { n: { type: 'number' } } } } };
      export default (ctx, args) => args;`;
    const app = project({ 'skills/made.skill.js': source });
    await app.exits(0, 'skill-list');
    expect(app.has('imports')).toBe(false);
    expect(await app.json('skill-describe made')).toMatchObject({
      name: 'made',
      description: 'Made',
    });
    expect(await app.json('made --n 2')).toEqual({ n: 2 });
    expect(app.read('imports')).toBe('xx');
  });
});

describe('the root', () => {
  const root = js('return [ctx.config.root, ctx.config.rule ?? null];');

  test('is an outer project if its paths reach the inner one', async () => {
    const app = project({
      'main.skill.md': main({ rule: 'outer' }),
      'skills/team/main.skill.md': main(),
      'skills/team/root.skill.js': root,
      'apart/main.skill.md': main(),
      'apart/root.skill.js': root,
    });
    expect(await app.json('root', { cwd: 'skills/team' })).toEqual([app.dir, 'outer']);
    expect(await app.json('root -C apart')).toEqual([app.path('apart'), null]);
  });

  test('may have its main skill under another name', async () => {
    const app = project({ 'site.skill.md': main({ rule: 'site' }), 'root.skill.js': root });
    expect(await app.invoke('root')).toEqual([app.dir, 'site']);
  });

  test('may have a main skill that is computed', async () => {
    const source =
      "const rule: string = 'ts'; export const frontmatter = { metadata: { role: 'main', paths: ['./lib'], rule } }; export default () => 'ran';";
    const app = project({ 'main.skill.ts': source, 'lib/root.skill.js': root });
    expect([await app.json('root'), await app.text('')]).toEqual([[app.dir, 'ts'], 'ran']);
  });

  test.each(['---\nmetadata: {\n---\n', main({ paths: './skills' })])(
    'with a broken main skill, only the tools to mend it run',
    async (broken) => {
      const app = project({ 'main.skill.md': broken, 'skills/a.skill.js': says('a') });
      expect((await app.exits(2, 'a')).err).toMatch(/main\.skill\.md:\d/);
      expect((await app.json('doctor')).problems[0]).toMatch(/main\.skill\.md:\d/);
    },
  );
});

describe('refs', () => {
  test('a path, a folder, a file URL and inline code', async () => {
    const app = project({
      'main.skill.md': echoMain(),
      'far/a b.skill.js': says('a'),
      'far/tidy/SKILL.md': 'Tidy.',
    });
    const refs = [
      'far/a b.skill.js',
      pathToFileURL(app.path('far/a b.skill.js')).href,
      './far/tidy',
      'inline://code,export default () => 50 % 7',
    ];
    expect(await Promise.all(refs.map((ref) => app.invoke(ref)))).toEqual(['a', 'a', 'Tidy.', 1]);
    expect(await app.failure('./none.skill.md')).toMatchObject({
      code: 'NOT_FOUND',
      hint: expect.stringContaining(app.dir),
    });
  });

  test('a markdown file with a shebang runs directly', async () => {
    const app = project({
      tool: `#!/usr/bin/env agent-apps\n${md({ metadata: { model: { provider: 'echo' } } }, 'Hi :arg[who]')}`,
    });
    fs.chmodSync(app.path('tool'), 0o755);
    fs.symlinkSync(cli, `${app.home}/agent-apps`);
    const env = { PATH: [app.home, dirname(process.execPath)].join(delimiter) };
    expect(await app.text('--who you', { program: app.path('tool'), env })).toBe('Hi you');
  });

  test("a skill's own paths serve the calls that it makes, and no others", async () => {
    const app = project({
      'far/a.skill.js': js('return ctx.manager.invoke("helper");', { paths: ['./lib'] }),
      'far/lib/helper.skill.js': says('helped'),
    });
    expect(await app.invoke('./far/a.skill.js')).toBe('helped');
    expect((await app.failure('helper')).code).toBe('NOT_FOUND');
  });
});

describe('the index', () => {
  test('sees an edit that keeps the size and the modification time', async () => {
    const app = project({ 'skills/x.skill.md': md({ name: 'one' }) });
    const file = app.path('skills/x.skill.md');
    fs.utimesSync(file, 1000, 1000);
    await sleep(50);
    await app.exits(0, 'skill-describe one');
    app.write('skills/x.skill.md', md({ name: 'two' }));
    fs.utimesSync(file, 1000, 1000);
    await app.exits(0, 'skill-describe two');
  });

  test('sees files that are added, moved and deleted', async () => {
    const app = project({ 'skills/a/b/one.skill.js': says('one') });
    await app.exits(0, 'one');
    app.write('skills/a/b/two.skill.js', says('two'));
    fs.renameSync(app.path('skills/a/b/one.skill.js'), app.path('skills/a/three.skill.js'));
    expect([await app.text('two'), await app.text('three')]).toEqual(['two', 'one']);
    await app.exits(2, 'one');
  });

  test('is followed by a runtime that stays open, helpers included', async () => {
    const app = project({
      'skills/word.js': 'export default "old"',
      'skills/a.skill.js': 'import word from "./word.js"; export default () => word;',
    });
    expect(await app.invoke('a')).toBe('old');
    app.write('skills/b.skill.js', says('b'));
    expect(await app.invoke('b')).toBe('b');
    app.write('skills/word.js', 'export default "new"');
    await until(async () => (await app.invoke('a')) === 'new');
  });

  test('may be damaged, unwritable or written by many at once', async () => {
    const app = project({ 'skills/a.skill.ts': says('a', { params: { type: 'object' } }) });
    expect(await Promise.all([1, 2, 3, 4].map(() => app.text('a')))).toEqual(['a', 'a', 'a', 'a']);
    const files = fs
      .readdirSync(app.home, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile());
    expect(files.length).toBeGreaterThan(3);
    for (const { parentPath, name } of files) {
      const bytes = fs.readFileSync(`${parentPath}/${name}`);
      fs.writeFileSync(
        `${parentPath}/${name}`,
        bytes.fill(0x31, bytes.length >> 1, (bytes.length >> 1) + 8),
      );
    }
    expect(await app.run('a')).toMatchObject({ out: 'a\n', err: '' });
    expect(
      await app.run('a', { env: { AGENT_APPS_HOME: app.path('skills/a.skill.ts') } }),
    ).toMatchObject({
      out: 'a\n',
      err: '',
    });
  });

  test('spares a warm call every parser, validator and SDK', async () => {
    const loaded =
      'import { createRequire } from "node:module"; const { cache } = createRequire(import.meta.url);';
    const app = project({
      'main.skill.md': echoMain(),
      'skills/a.skill.ts':
        loaded + js('return Object.keys(cache);', { params: { type: 'object' } }),
    });
    await sleep(50);
    expect((await app.json('a')).join()).toMatch(/ajv/);
    expect((await app.json('a')).map((file) => file.split('/').at(-1))).toEqual([
      'cli.cjs',
      'kernel.cjs',
    ]);
  });
});

describe('a header that cannot be read as a literal', () => {
  test('keeps its name when it is broken, wherever the name stands', async () => {
    const app = project({
      'skills/x.skill.js':
        'export const frontmatter = {\n  // note\n  description: "d", name: "help" }; export default ((',
    });
    expect((await app.failure('help')).code).toBe('INVALID_SKILL');
  });

  test('takes no role from the rest of its file', async () => {
    const app = project({
      'main.skill.md': echoMain(),
      'skills/a.skill.md': 'Hi',
      'skills/b.skill.js':
        'const n = 1; export const frontmatter = { n }; export default () => { throw { role: "context" }; };',
      'skills/c.skill.md': '---\na: [\n---\nYour role: context gatherer.',
    });
    expect(await app.run('a')).toMatchObject({ out: 'Hi\n', err: '' });
  });

  test('is middleware if an import says so', async () => {
    const computed = (role) =>
      `const metadata = { role: ${role} }; export const frontmatter = { metadata }; export default () => 'guarded';`;
    const app = project({
      'guard.skill.js': computed('"middleware"'),
      'execute.skill.js': computed('undefined'),
      'a.skill.js': says('a', { guard: true }),
      'b.skill.js': says('b'),
    });
    expect([await app.invoke('a'), await app.invoke('b')]).toEqual(['guarded', 'b']);
  });
});

test('an open runtime notices a missing import that appears, and an edit of a registered file', async () => {
  const app = project({
    'a.skill.js': 'export { default } from "./later.js";',
    'far/b.js': says('old'),
  });
  await app.failure('a');
  await app.invoke('skill-register', { ref: './far/b.js', name: 'named' });
  expect(await app.invoke('named')).toBe('old');
  app.write('later.js', says('here'));
  app.write(
    'far/b.js',
    js('return args.word;', { params: { properties: { word: { default: 'new' } } } }),
  );
  await until(
    async () =>
      (await app.invoke('a').catch(() => {})) === 'here' && (await app.invoke('named')) === 'new',
  );
});

test.each([
  [{ 'skills/validate-args.skill.js': `${middleware('')} )` }, /validate-args\.skill\.js/],
  [{ 'skills/default.skill.js': says('mine') }, /default\.skill\.js is named default/],
  [{ 'one.skill.md': main(), 'two.skill.md': main() }, /two\.skill\.md has role: main too/],
])('a fault in %j is named, and does not stop doctor', async (files, message) => {
  const app = project({ ...files, 'skills/a.skill.js': says('a') });
  expect((await app.exits(2, 'a')).err).toMatch(message);
  await app.exits(0, 'doctor');
});
