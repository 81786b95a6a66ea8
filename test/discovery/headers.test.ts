import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { isValidName, toValidName } from '../../src/core/names.js';
import { readHeader } from '../../src/discovery/read.js';
import { project, repository } from '../support/project.js';

function read(content, name = 'x.skill.md') {
  const app = project({ [name]: content });
  return readHeader(app.path(name));
}

describe('markdown', () => {
  const clean = '---\nname: menu\ndescription: Café menu\n---\nServe.\n';

  test.each([
    ['a BOM', `\ufeff${clean}`],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['UTF-16, big end first', Buffer.from(`\ufeff${clean}`, 'utf16le').swap16()],
    ['Windows-1252', Buffer.from(clean, 'latin1')],
    ['a shebang and blank lines', `#!/usr/bin/env agent-apps\n\n \n${clean}`],
    ['spaces and tabs after the fences', clean.replaceAll('---', '--- \t')],
    ['nothing after the closing fence', clean.replace('\nServe.\n', '')],
    ['no-break spaces from a web page', clean.replaceAll(': ', ':\xa0')],
    ['a fence marked yaml', clean.replace('---', '---yaml')],
  ])('saved with %s', (_form, content) => {
    expect(read(content)).toMatchObject({
      name: 'menu',
      frontmatter: { name: 'menu', description: 'Café menu' },
    });
  });

  test.each([
    ['a longer closing fence', '---\na: 1\n-----  \nBody\n---\n', { a: 1 }],
    ['a fence marked json', '---json\n{ a: 1 }\n---\nBody\n---\n', { a: 1 }],
    ['a header of comments', '---\n# none\n---\nBody\n---\n', {}],
    [
      'a key that gray-matter knows',
      '---\nexcerpt_separator: { toString: 1 }\n---\nBody\n---\n',
      { excerpt_separator: { toString: 1 } },
    ],
  ])('the body starts after %s', (_form, text, frontmatter) => {
    const header = read(text);
    expect(header.frontmatter).toEqual(frontmatter);
    expect(text.slice(header.bodyStart)).toBe('Body\n---\n');
  });

  test('the built command reads a header of many blank lines at once', async () => {
    const app = project({ 'a.skill.md': `---${'\n'.repeat(250_000)}description: Airy\n---\nHi` });
    const started = Date.now();
    expect(await app.text('skill-list')).toContain('Airy');
    expect(Date.now() - started).toBeLessThan(20_000);
  });

  test('gray-matter ships with its licence, and with no engine of its own', () => {
    const built = (file) => fs.readFileSync(join(repository, 'dist', file), 'utf8');
    expect(built('gray-matter.cjs')).not.toMatch(/eval\(|js-yaml|safeLoad/);
    expect(built('THIRD-PARTY-NOTICES.txt')).toMatch(/^gray-matter /m);
  });

  test('dates, times and yes stay text', () => {
    expect(read('---\na: 2026-01-02\nb: 12:30\nc: yes\n---').frontmatter).toEqual({
      a: '2026-01-02',
      b: '12:30',
      c: 'yes',
    });
  });

  test.each([
    ['description: Tidy. Use when: asked', 'Tidy. Use when: asked'],
    ['description: Tidy notes.\n  Use when: asked', 'Tidy notes. Use when: asked'],
    ['description: Use when: a\n  or: b'.replace('or:', 'Or else:'), 'Use when: a Or else: b'],
    ['description: "Quoted" start: then more', '"Quoted" start: then more'],
    ['description: One.\n  Use when: a\n  triggers: b', 'One. Use when: a triggers: b'],
    ['description: `code` first', '`code` first'],
    ['description: Ends in a colon:', 'Ends in a colon:'],
  ])('%j is read as text', (line, description) => {
    const header = read(`---\n${line}\nargument-hint: [a] [b]\nmetadata:\n  tags: [t]\n---\nHi`);
    expect(header.frontmatter).toEqual({
      description,
      'argument-hint': '[a] [b]',
      metadata: { tags: ['t'] },
    });
  });

  test('with no header, the first paragraph describes it', () => {
    expect(
      read('# Title\n\n<!-- note -->\nDoes a\nthing.\n\nMore.', 'My File.skill.md'),
    ).toMatchObject({
      name: 'my-file',
      description: 'Does a thing.',
    });
  });

  const aliases = [
    'a0: &a0 [xxxxxxxx]',
    ...Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`),
  ];

  test.each([
    [
      'bad YAML',
      '\n---\nname: a\nmetadata:\n  x: [\n y: 1\n---\n',
      'INVALID_SKILL',
      /invalid YAML/,
      6,
    ],
    [
      'a key that is indented under a description',
      '---\ndescription: a\n  allowed-tools: []\n---\n',
      'INVALID_SKILL',
      /invalid YAML/,
      3,
    ],
    ['a repeated key', '---\nname: a\nname: b\n---\n', 'INVALID_SKILL', /duplicate/, 3],
    ['no closing fence', '---\nname: a\nHi', 'INVALID_SKILL', /never closed/, 1],
    [
      'text after the closing fence',
      '---\nname: a\n--- Hi\n---\n',
      'INVALID_SKILL',
      /stand alone/,
      3,
    ],
    ['a JavaScript header', '---js\n{ name: "a" }\n---\n', 'INVALID_SKILL', /must be YAML/, 1],
    ['a list as the header', '---\n- a\n---\n', 'INVALID_SKILL', /must be a map/, 1],
    [
      'text as the metadata',
      '---\nname: a\nmetadata: no\n---\n',
      'INVALID_SKILL',
      /metadata must be a map/,
      3,
    ],
    [
      'a map as allowed-tools',
      '---\nallowed-tools: { a: 1 }\n---\n',
      'INVALID_SKILL',
      /allowed-tools/,
      2,
    ],
    ['binary content', Buffer.from([1, 0, 0, 0, 2, 0, 0, 9]), 'INVALID_SKILL', /not text/, 1],
    ['too large a file', 'x'.repeat((4 << 20) + 1), 'LIMIT', /4 MiB/, 1],
    ['too large a header', `---\na: ${'x'.repeat(256 << 10)}\n---\n`, 'LIMIT', /256 KiB/, 1],
    [
      'too deep a header',
      `---\na: ${'['.repeat(64)}${']'.repeat(64)}\n---\n`,
      'LIMIT',
      /64 levels/,
      expect.any(Number),
    ],
    ['aliases of aliases', `---\n${aliases.join('\n')}\n---\n`, 'LIMIT', /aliases/, 1],
    ['an alias of itself', '---\na: &a [*a]\n---\n', 'LIMIT', /64 levels/, 1],
  ])('%s is a problem with a line', (_name, content, code, message, line) => {
    expect(read(content).problem).toEqual({ code, message: expect.stringMatching(message), line });
  });

  test('a header of exactly 64 levels is fine', () => {
    expect(read(`---\na: ${'['.repeat(63)}${']'.repeat(63)}\n---\n`).problem).toBeUndefined();
  });

  test('whatever is typed into a header gives a header or a problem, never a crash', () => {
    const app = project();
    const piece = fc.constantFrom(
      'name',
      'description',
      'metadata',
      ': ',
      '\n',
      '  ',
      '- ',
      '[',
      ']',
      '{',
      '"',
      '&a',
      '*a',
      '|',
      '#',
      '---',
      'x',
      '\t',
      '<<',
    );
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 25 }), (pieces) => {
        app.write('x.skill.md', `---\n${pieces.join('')}\n---\nBody`);
        const { name, problem } = readHeader(app.path('x.skill.md'));
        expect(isValidName(name)).toBe(true);
        expect(problem?.message ?? '').not.toMatch(/cannot be read/);
      }),
    );
  });
});

describe('modules', () => {
  test.each([
    ['x.skill.js', "export const frontmatter = { name: 'a', description: `b` + 'c', n: -1 };"],
    [
      'x.skill.mjs',
      "const header = { name: 'a', description: 'bc', n: -1 }; export { header as frontmatter };",
    ],
    [
      'x.skill.ts',
      "export const frontmatter = { name: 'a' as const, description: 'bc', n: -1 } as const;",
    ],
    [
      'x.skill.ts',
      "export const frontmatter: F = { name: 'a', description: 'bc', n: -1 } satisfies F;",
    ],
    [
      'x.skill.js',
      "/*\nexport const frontmatter = { name: 'old' };\n*/ export const frontmatter = defineSkill({ name: 'a', description: 'bc', n: -1 });",
    ],
  ])('%s: %s', (name, source) => {
    expect(read(source, name)).toEqual({
      name: 'a',
      description: 'bc',
      frontmatter: { name: 'a', description: 'bc', n: -1 },
    });
  });

  test.each(["{ name: 'a', ...rest }", "{ name: 'a', metadata: { params } }", 'make()'])(
    '%s is computed, and goes by its file name',
    (value) => {
      expect(read(`export const frontmatter = ${value};`, 'x.skill.js')).toMatchObject({
        name: 'x',
        computed: true,
      });
    },
  );

  test('any JSON is read as it was written', () => {
    const app = project();
    fc.assert(
      fc.property(fc.jsonValue({ maxDepth: 3 }), (value) => {
        app.write('x.skill.js', `export const frontmatter = ${JSON.stringify({ value })};`);
        expect(JSON.stringify(readHeader(app.path('x.skill.js')).frontmatter)).toBe(
          JSON.stringify({ value }),
        );
      }),
    );
  });

  test('a syntax error keeps the name and role, and gives the line', () => {
    const header = read(
      "export const frontmatter = { name: 'a', metadata: { role: 'middleware' } };\n\nlet = = 1;",
      'x.skill.ts',
    );
    expect(header).toMatchObject({
      name: 'a',
      frontmatter: { metadata: { role: 'middleware' } },
      problem: { line: 3 },
    });
  });
});

test('any text can be made a valid name', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'grapheme', maxLength: 100 }), (text) =>
      isValidName(toValidName(text)),
    ),
  );
});
