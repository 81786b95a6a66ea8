import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { cli, echoMain, js, project } from '../../support/project.js';

const japanese = '会議は木曜日です。\r\nアイテムを確認してください。\r\n';
/** In Windows-1255 this is a Hebrew word, and in Windows-1251 it could be a Russian one. */
const doubtful = (before = '', after = '') => iconv.encode(`${before}שלום${after}`, 'windows-1255');
const doubt = /encoding is in doubt/;

describe('a code page that is certain', () => {
  test('is read, searched, edited and appended to as it is', async () => {
    const app = project({ a: iconv.encode(japanese, 'shift_jis') });
    expect(await app.invoke('file-read', { path: 'a' })).toBe(japanese);
    expect(await app.invoke('file-search', { pattern: '確認' })).toMatchObject([{ line: 2 }]);
    await app.invoke('file-edit', { path: 'a', old: '木曜', new: '金曜' });
    await app.invoke('file-write', { path: 'a', content: '以上', append: true });
    const expected = `${japanese.replace('木', '金')}以上`;
    expect(fs.readFileSync(app.path('a'))).toEqual(iconv.encode(expected, 'shift_jis'));
  });

  test('has no match in the second byte of a character', async () => {
    const app = project({ a: iconv.encode(`${japanese}e`, 'shift_jis') });
    expect(await app.invoke('file-search', { pattern: 'e' })).toMatchObject([{ line: 3 }]);
    await app.invoke('file-edit', { path: 'a', old: 'e', new: 'x' });
    expect(fs.readFileSync(app.path('a'))).toEqual(iconv.encode(`${japanese}x`, 'shift_jis'));
  });

  test('holds for each line, however far away the evidence lies', async () => {
    const text = `学校\n${'filler\n'.repeat(300_000)}请通知团队成员，并检查所有订单。\n`;
    const app = project({ a: iconv.encode(text, 'gbk') });
    expect(await app.invoke('file-read', { path: 'a', limit: 1 })).toBe('学校\n');
  });

  test('is also read by an ejected tool', async () => {
    const app = project({ 'main.skill.md': echoMain(), a: iconv.encode(japanese, 'euc-jp') });
    await app.exits(0, 'skill-eject file-read');
    expect(await app.text('file-read a')).toContain('アイテム');
  });
});

describe('a code page in doubt', () => {
  test('is named by a read and by a search, until it is stated', async () => {
    const app = project({ a: doubtful() });
    expect((await app.exits(0, 'file-read a')).err).toMatch(/in doubt.*windows-1251 reads/s);
    expect(await app.invoke('file-search', { pattern: 'щ' })).toEqual([
      { note: expect.stringMatching(doubt) },
    ]);
    expect(await app.invoke('file-search', { pattern: 'absent.' })).toEqual([]);
    const stated = await app.exits(0, 'file-read a --encoding cp1251');
    expect([stated.out.trim(), stated.err]).toEqual(['щмен', '']);
    expect((await app.exits(2, 'file-read a --encoding hex')).err).toContain('no encoding named');
  });

  test('fails the read of a caller that cannot see warnings', async () => {
    const app = project({ a: doubtful() });
    const code = "return ctx.manager.invoke('file-read', { path: 'a' })";
    expect((await app.failure('code', { code })).message).toMatch(doubt);
  });

  test('allows only a change that is the same in each reading', async () => {
    const app = project({ a: doubtful('one ') });
    await app.invoke('file-edit', { path: 'a', old: 'one', new: 'two' });
    const edit = { path: 'a', old: 'two', new: 'כן' };
    expect((await app.failure('file-edit', edit)).message).toMatch(doubt);
    const addition = { path: 'a', content: 'כן', append: true };
    expect((await app.failure('file-write', addition)).message).toMatch(doubt);
    expect(fs.readFileSync(app.path('a'))).toEqual(doubtful('two '));
    await app.invoke('file-edit', { ...edit, encoding: 'windows-1255' });
    expect(fs.readFileSync(app.path('a'))).toEqual(doubtful('כן '));
  });

  test('refuses to change ASCII that may be half of a character', async () => {
    const bytes = iconv.encode('許功蓋', 'big5');
    const app = project({ a: bytes });
    const edit = { path: 'a', old: '\\¥', new: '/' };
    expect((await app.failure('file-edit', edit)).message).toMatch(doubt);
    expect(fs.readFileSync(app.path('a'))).toEqual(bytes);
  });

  test.each([
    ['a prompt', 'skills/a.skill.md', { 'skills/a.skill.md': doubtful() }],
    [
      'an inlined file',
      'b.txt',
      { 'skills/a.skill.md': ':inline[b.txt]', 'skills/b.txt': doubtful() },
    ],
    ['.env', '.env', { 'skills/a.skill.md': 'Hello', '.env': doubtful('WORD=') }],
    [
      'an imported module',
      'b.js',
      {
        'skills/a.skill.js': js("return (await import('./b.js')).word"),
        'skills/b.js': doubtful("export const word = '", "';"),
      },
    ],
    [
      'a workflow file',
      'a.note',
      {
        'skills/format-note.skill.js': js('return args.text', { role: 'format' }),
        'skills/a.note': doubtful(),
      },
    ],
  ])('in %s is warned of once, also from the cache', async (_name, file, files) => {
    const app = project({ 'main.skill.md': echoMain(), ...files });
    for (const _run of ['cold', 'warm']) {
      const { out, err } = await app.exits(0, 'a');
      expect(err.split(`${file}: its encoding is in doubt`)).toHaveLength(2);
      expect(err).not.toContain('שלום');
      expect(out).not.toMatch(doubt);
    }
  });

  test('in a skill is named by listings and checks, and survives formatting', async () => {
    const app = project({
      'main.skill.md': echoMain(),
      'skills/a.skill.md': doubtful('---\ndescription: x\nname:   a\n---\n'),
      'skills/b.skill.md': doubtful('---\ndescription:   ', '\n---\nHello'),
    });
    for (const line of ['skill-list', 'skill-list', 'skill-check']) {
      const { out, err } = await app.run(line);
      expect(out + err).toMatch(doubt);
    }
    expect((await app.exits(1, 'skill-format')).err).toMatch(/b.skill.md: The file is not changed/);
    expect(fs.readFileSync(app.path('skills/a.skill.md'))).toEqual(
      doubtful('---\nname: a\ndescription: x\n---\n'),
    );
  });
});

describe('a file that is changed', () => {
  test.each([1, 2])('keeps its owner and its mode, with %i names', async (names) => {
    const app = project({ a: 'a longer text' });
    if (names === 2) fs.linkSync(app.path('a'), app.path('b'));
    if (process.getuid() === 0) fs.chownSync(app.path('a'), 1234, 5678);
    fs.chmodSync(app.path('a'), 0o640);
    const { uid, gid, mode } = fs.statSync(app.path('a'));
    await app.invoke('file-edit', { path: 'a', old: 'longer ', new: '' });
    expect(fs.statSync(app.path('a'))).toMatchObject({ uid, gid, mode, nlink: names });
    expect(fs.readdirSync(app.dir).map((name) => app.read(name))).toEqual(
      Array(names).fill('a text'),
    );
  });

  test.each([
    ['file-edit a old', 1],
    ['file-edit a old', 2],
    ['file-write --path a --append --content', 1],
  ])('keeps its content if `%s` runs out of room, with %i names', (command, names) => {
    const app = project({ a: 'the old text' });
    if (names === 2) fs.linkSync(app.path('a'), app.path('b'));
    const script = `ulimit -f 8; exec "$0" "$1" ${command} ${'x'.repeat(20_000)}`;
    const { stderr } = spawnSync('sh', ['-c', script, process.execPath, cli], {
      cwd: app.dir,
      env: { ...app.env, PATH: process.env.PATH },
    });
    expect(String(stderr)).toContain('larger than the system allows');
    expect(fs.readdirSync(app.dir).map((name) => app.read(name))).toEqual(
      Array(names).fill('the old text'),
    );
  });
});

test.for([
  'C:.\n├───docs\n│   └───img\n└───test\n',
  '╔═════════╗\n║  Menü   ║\n║  docs   ║\n╚═════════╝\n',
])('the lines that DOS programs draw are read, and kept by an edit: %j', async (text) => {
  const app = project({ 'a.txt': iconv.encode(text, 'cp850') });
  expect((await app.exits(0, 'file-read a.txt')).out).toBe(text);
  await app.run('file-edit a.txt --old docs --new café');
  const edited = iconv.decode(fs.readFileSync(app.path('a.txt')), 'cp850');
  expect([text, text.replace('docs', 'café')]).toContain(edited);
});
