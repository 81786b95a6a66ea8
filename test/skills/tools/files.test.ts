import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { project } from '../../support/project.js';

const forms = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a BOM': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'Windows-1252': (text) => Buffer.from(text, 'latin1'),
};

test.each(Object.entries(forms))(
  'a file in %s with CRLF is read, searched, edited and appended to as it is',
  async (_name, save) => {
    const app = project({ 'a.txt': save('one\r\ncafé two\r\nthree\r\n') });
    expect(await app.invoke('file-read', { path: 'a.txt' })).toBe('one\r\ncafé two\r\nthree\r\n');
    expect(await app.invoke('file-read', { path: 'a.txt', offset: 1, limit: 2 })).toBe(
      'one\r\ncafé two\r\n',
    );
    for (const pattern of ['two', '^caf. two$'])
      expect(await app.invoke('file-search', { pattern })).toEqual([
        { path: 'a.txt', line: 2, text: 'café two' },
      ]);
    expect(
      await app.invoke('file-edit', { path: 'a.txt', old: 'café two\nthree', new: 'thé $&\nfour' }),
    ).toEqual({
      path: 'a.txt',
      line: 2,
    });
    await app.invoke('file-write', { path: 'a.txt', content: 'à', append: true });
    expect(fs.readFileSync(app.path('a.txt'))).toEqual(save('one\r\nthé $&\r\nfour\r\nà'));
  },
);

describe('file-read', () => {
  test('reads lines from a file of any size, and refuses the whole of a huge one', async () => {
    const app = project({
      'big.txt': Array.from({ length: 1e6 }, (_, n) => `line é ${n + 1}\n`).join(''),
      empty: '',
    });
    expect(await app.invoke('file-read', { path: 'big.txt', offset: 999_999 })).toBe(
      'line é 999999\nline é 1000000\n',
    );
    expect(await app.failure('file-read', { path: 'big.txt' })).toMatchObject({
      code: 'LIMIT',
      message: expect.stringMatching(/10 MiB.*offset and limit/),
    });
    expect(await app.invoke('file-read', { path: 'empty', limit: 5 })).toBe('');
  });

  test.each([
    [{ path: 'gone' }, /gone: there is no such file/],
    [{ path: '.' }, /is a folder/],
    [{ path: 'image' }, /binary file of 6 bytes/],
    [{ path: 'pipe' }, /not a regular file/],
    [{ path: 'a', offset: 3 }, /has 2 lines/],
  ])('%j says why not', async (args, message) => {
    const app = project({ image: Buffer.from([0x89, 0x50, 0, 0, 0, 1]), a: '1\n2\n' });
    execFileSync('mkfifo', [app.path('pipe')]);
    expect((await app.failure('file-read', args)).message).toMatch(message);
  });
});

describe('writing', () => {
  test('replaces a file whole, through a link, with its mode, and leaves nothing behind', async () => {
    const app = project({ 'run.sh': 'old' });
    fs.chmodSync(app.path('run.sh'), 0o750);
    fs.symlinkSync('run.sh', app.path('link'));
    const reader = fs.openSync(app.path('run.sh'));
    await app.invoke('file-write', { path: 'link', content: 'new' });
    expect([
      app.read('run.sh'),
      fs.readFileSync(reader, 'utf8'),
      fs.statSync(app.path('run.sh')).mode & 0o777,
    ]).toEqual(['new', 'old', 0o750]);
    expect([fs.lstatSync(app.path('link')).isSymbolicLink(), fs.readdirSync(app.dir)]).toEqual([
      true,
      ['link', 'run.sh'],
    ]);
  });

  test('parallel edits of one file all land', async () => {
    const app = project({ a: 'a b c' });
    await Promise.all(
      ['a', 'b', 'c'].map((old) =>
        app.invoke('file-edit', { path: 'a', old, new: old.toUpperCase() }),
      ),
    );
    expect(app.read('a')).toBe('A B C');
  });

  test.each([
    ['x\nx\n', { old: 'x', new: 'y' }, /more than once \(lines 1, 2\)/],
    ['aaa', { old: 'aa', new: 'y' }, /more than once/],
    ['x', { old: 'z', new: 'y' }, /not in the file/],
    [Buffer.from('é x', 'latin1'), { old: 'x', new: '字' }, /windows-1252, which cannot hold/],
  ])('a doubtful edit of %j changes nothing', async (content, args, message) => {
    const app = project({ a: content });
    expect((await app.failure('file-edit', { path: 'a', ...args })).message).toMatch(message);
    expect(fs.readFileSync(app.path('a'))).toEqual(Buffer.from(content));
  });
});

describe('finding', () => {
  function tree() {
    const names = [
      'a.ts',
      'b.log',
      'keep.log',
      'build/c.ts',
      'src/d.ts',
      'src/e.tmp',
      'src/f.log',
      '.github/g.ts',
      'node_modules/h.ts',
      '.git/i.ts',
      '../far/j.ts',
    ];
    const app = project({
      ...Object.fromEntries(names.map((name) => [name, 'Needle\n'])),
      '.gitignore': '*.log\r\n!keep.log\r\n/build/\r\n',
      'src/.gitignore': '*.tmp',
      'bin.ts': 'Needle\0\0\0',
    });
    fs.symlinkSync('../far', app.path('far'));
    fs.symlinkSync('../far/j.ts', app.path('j.ts'));
    return app;
  }

  test.each([
    [{}, ['.github/g.ts', 'a.ts', 'keep.log', 'src/d.ts']],
    [{ glob: '*.ts', pattern: '(?i)^needle' }, ['.github/g.ts', 'a.ts', 'src/d.ts']],
    [{ glob: 'src/**' }, ['src/d.ts']],
    [{ path: 'src' }, ['src/d.ts']],
    [{ path: 'build' }, ['build/c.ts']],
    [{ path: 'b.log' }, ['b.log']],
  ])('file-search %j', async (args, paths) => {
    expect(
      (await tree().invoke('file-search', { pattern: 'Needle', ...args })).map(({ path }) => path),
    ).toEqual(paths);
  });

  test('file-glob and file-list', async () => {
    const app = tree();
    expect(await app.invoke('file-glob', { pattern: '**/{a,c,d,j}.ts' })).toEqual([
      'a.ts',
      'j.ts',
      'src/d.ts',
    ]);
    expect(await app.invoke('file-glob', { pattern: app.path('src/*.ts') })).toEqual(['src/d.ts']);
    expect((await app.failure('file-glob', { pattern: '../far/*' })).code).toBe('INVALID_ARGS');
    expect(await app.invoke('file-list')).toEqual(expect.arrayContaining(['a.ts', 'src/', 'far/']));
  });

  test('long results and long lines are cut, and say so', async () => {
    const app = project({ a: 'x\nx\nx\n', b: `${'-'.repeat(1e6)}y${'-'.repeat(1e6)}` });
    expect((await app.invoke('file-search', { pattern: 'x', limit: 2 })).at(-1).note).toMatch(
      /more than these 2/,
    );
    expect((await app.invoke('file-search', { pattern: 'y' }))[0].text).toMatch(
      /^…-{100}y-{199}…$/,
    );
    for (const [ref, args] of [
      ['file-list', {}],
      ['file-glob', { pattern: '*' }],
    ])
      expect(await app.invoke(ref, { ...args, limit: 1 })).toEqual([
        'a',
        expect.stringContaining('more than'),
      ]);
  });

  test('a pattern that is wrong, or never ends, is refused', async () => {
    const app = project({ a: 'a'.repeat(99) });
    expect([
      (await app.failure('file-search', { pattern: '(' })).code,
      (await app.failure('file-search', { pattern: '(a+)+b' })).code,
    ]).toEqual(['INVALID_ARGS', 'LIMIT']);
  });
});
