import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join, relative } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseCommandLine } from '../../../skills/pipeline/matching/command-line.js';
import { coveredCommands, mayMatch } from '../../../skills/pipeline/matching/commands.js';
import { coversPath, locate, pathMatcher } from '../../../skills/pipeline/matching/paths.js';
import { matchesUrl, namesHost } from '../../../skills/pipeline/matching/urls.js';
import { matchesWildcard } from '../../../src/core/wildcard.js';
import { need } from '../../support/programs.js';
import { project } from '../../support/project.js';

function allows(glob, text) {
  const line = parseCommandLine(text);
  const covered = coveredCommands(glob, text, line, () => true);
  return (
    covered.length > 0 &&
    line.commands.every((command) => command.nested || covered.includes(command))
  );
}

function refuses(glob, text) {
  const line = parseCommandLine(text);
  return line.unreadable || line.commands.some((command) => mayMatch(glob, command, line));
}

test('a wildcard agrees with the regular expression that it stands for', () => {
  fc.assert(
    fc.property(
      fc.stringMatching(/^[ab*]{0,6}$/),
      fc.stringMatching(/^[ab]{0,8}$/),
      (pattern, text) => {
        expect(matchesWildcard(pattern, text)).toBe(
          new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(text),
        );
      },
    ),
  );
});

describe('commands', () => {
  test.each([
    ['git *', 'git'],
    ['git *', 'git log --format="a; b | c > d" \'$(x)\' *.ts $HOME ${A:-b} # ; rm'],
    ['git *', 'git a && git b | git c; (git d)\ngit e &'],
    ['git log *', '"git"   \'log\' -1'],
    ['git commit -m "*"', "git commit -m 'two words'"],
    ['echo * > out/*', 'echo a > out/b.txt'],
    ['npm test 2>&1', 'npm  test 2>&1'],
    ['echo $(date) *', 'echo $(date) now'],
    ['cd sub && make *', 'cd sub&&make all'],
    ['for f in a b; do cat $f; done', 'for f in a b; do cat $f; done'],
  ])('%j allows %j', (glob, text) => expect(allows(glob, text)).toBe(true));

  test.each([
    ...[
      'gitk',
      'git a; rm b',
      'git a || rm b',
      'git a | sh',
      'git a & rm b',
      'git a\nrm b',
      '"git log"',
      'git "a',
    ].map((text) => ['git *', text]),
    ...[
      'git $(x)',
      'git "`x`"',
      'git <(x)',
      'git $((a))',
      'git ${a:-$(x)}',
      'git ${a@P}',
      'git ${a[b]}',
      'git $[a]',
      "git $'\\n'",
    ].map((text) => ['git *', text]),
    ...[
      'git > a',
      '> a git b',
      'git 2>&1',
      'git < a',
      'git <<< a',
      'git <<E\n$(x)\nE',
      '(git a) > b',
      '{ git a; } > b',
    ].map((text) => ['git *', text]),
    ...[
      'A=1 git b',
      'PATH=.; git b',
      'for PATH in .; do git b; done',
      'git() { git b; }; git',
      '[[ a ]] && git b',
    ].map((text) => ['git *', text]),
    ['*', 'echo $(x)'],
    ['echo * > out/*', 'echo a > out/../b'],
    ['echo * > out/*', 'echo a >> out/b'],
    ['echo $(date) *', 'echo $(date) $(x)'],
    ['cd sub && rm *', 'rm a'],
    ['cd sub && rm *', 'cd sub || rm a'],
  ])('%j does not allow %j', (glob, text) => expect(allows(glob, text)).toBe(false));

  test.each([
    'ls; rm a',
    'echo $(rm a)',
    '/bin/rm a',
    '\\rm a',
    'r"m" a',
    'A=1 rm a',
    'env -i rm a',
    'ls | xargs rm',
    'sh -c "rm a"',
    'eval rm a',
    'bash -euo pipefail -c "rm a"',
    '$X a',
    'for a in b; do rm $a; done',
    'rm "a',
  ])('a rule against "rm *" catches %j', (text) => expect(refuses('rm *', text)).toBe(true));

  test.each(['echo rm a', 'git rm a', 'rmdir a', 'ls $HOME', '[ -f a ] && ls'])(
    'and leaves %j alone',
    (text) => expect(refuses('rm *', text)).toBe(false),
  );

  test('whatever "echo *" allows, bash runs nothing else and writes nothing', (context) => {
    need(context, 'bash');
    const { dir, home } = project();
    // The only program on the PATH, which leaves a mark. A redirection would leave a file too.
    fs.writeFileSync(join(home, 'x'), `#!/bin/sh\n: > '${dir}/ran'\n`, { mode: 0o755 });
    const piece = fc.constantFrom(
      ' ',
      ' ',
      'echo ',
      'x',
      'x ',
      ';',
      '&',
      '|',
      '\n',
      '"',
      "'",
      '\\',
      '`',
      '$',
      '(',
      ')',
      '{',
      '}',
      '[',
      ']',
      '<',
      '>',
      '#',
      '!',
      '=',
      ':-',
      '\r',
      '\t',
    );
    let allowed = 0;
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 9 }), (pieces) => {
        const text = `echo ${pieces.join('')}`;
        if (!allows('echo *', text)) return;
        allowed++;
        spawnSync('/bin/bash', ['--norc', '-c', '--', text], { cwd: dir, env: { PATH: home } });
        expect(fs.readdirSync(dir)).toEqual([]);
      }),
      { numRuns: Number(process.env.FUZZ_RUNS ?? 2000) },
    );
    expect(allowed).toBeGreaterThan(100);
  });
});

describe('paths', () => {
  function linked() {
    const app = project({ 'out/deep/.keep': '', 'private/.keep': '' });
    fs.symlinkSync('../private', app.path('out/link'));
    fs.symlinkSync('../private/new', app.path('out/dangling'));
    fs.symlinkSync('out/deep', app.path('in'));
    return app;
  }

  test('whatever out/** allows is written below out', () => {
    const app = linked();
    const segment = fc.constantFrom(
      'out',
      'out',
      '..',
      '.',
      'deep',
      'link',
      'dangling',
      'in',
      'private',
      'outer',
      '',
      'app',
    );
    let allowed = 0;
    fc.assert(
      fc.property(fc.array(segment, { maxLength: 6 }), (segments) => {
        const real = locate(['.', ...segments, 'file'].join('/'), { cwd: app.dir, env: {} });
        if (!coversPath('out/**', real, app.dir, {})) return;
        allowed++;
        fs.mkdirSync(join(real, '..'), { recursive: true });
        fs.writeFileSync(real, '');
        expect(relative(app.dir, fs.realpathSync(real))).toMatch(/^out\//);
        expect(pathMatcher('out/**', app.dir, {})(real)).toBe(true);
      }),
      { numRuns: 1000 },
    );
    expect([allowed > 50, fs.readdirSync(app.path('private'))]).toEqual([true, ['.keep']]);
  });

  test.each([
    ['out/**', 'in/a', true],
    ['out/', 'out/.a/b', true],
    ['./*.md', 'a.md', true],
    ['~/notes/*', '../home/notes/a', true],
    ['../shared/**', '../shared/a', true],
    ['app/[id]/page.ts', 'app/[id]/page.ts', true],
    ['out/**', 'out/dangling', false],
    ['*.md', 'out/a.md', false],
    ['**', '../a', false],
    ['**/*', '/a', false],
  ])('%s and %s: %s', (glob, path, expected) => {
    const { dir, env } = linked();
    expect(coversPath(glob, locate(path, { cwd: dir, env }), dir, env)).toBe(expected);
  });

  test('a rule that refuses holds below a folder, in any case, and with ** anywhere', () => {
    expect([
      pathMatcher('secrets', '/p', {})('/p/Secrets/a'),
      pathMatcher('**/*.pem', '/p', {})('/q/a.pem'),
      pathMatcher('secrets', '/p', {})('/p/secrets2'),
    ]).toEqual([true, true, false]);
  });
});

test.each([
  ['https://a.test/*', 'https://A.test:443/x?y', true],
  ['https://*.a.test/v1/*', 'https://b.a.test/v1/x', true],
  ['a.test', 'http://a.test./x', true],
  ['http://a.test:*', 'http://a.test:81/x', true],
  ['*', 'http://a.test:81/x', true],
  ['https://*.a.test/*', 'https://b.test/.a.test/', false],
  ['https://a.test*', 'https://a.test@b.test/', false],
  ['https://a.test/v1/*', 'https://a.test/v1/../admin', false],
  ['https://a.test/*', 'https://a.test:81/', false],
])('the URL glob %s and %s: %s', (glob, url, expected) =>
  expect(matchesUrl(glob, url)).toBe(expected),
);

test('only a glob that spells out a host names it', () => {
  const url = new URL('http://a.test:81/x');
  expect(
    [
      'http://a.test:*/*',
      'http://a.test:81/*',
      'http://a.test*',
      '*',
      'http://*.test:81/*',
      '',
    ].map((glob) => namesHost(glob, url)),
  ).toEqual([true, true, true, false, false, false]);
});
