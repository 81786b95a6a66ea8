import fs from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { dropComments, parsePrompt } from '../../../skills/pipeline/prompt-parser.js';
import { echoMain, isAlive, js, md, project, schema, until } from '../../support/project.js';

const prompting = (body, metadata = {}, files = {}) =>
  project(
    { 'main.skill.md': echoMain(), 'skills/a.skill.md': md({ metadata }, body), ...files },
    { CITY: 'Oslo' },
  );

describe('parsing', () => {
  const pieces = fc.array(
    fc.constantFrom(
      ':arg',
      ':no',
      '[',
      ']',
      '{',
      '}',
      'a',
      '=',
      '"',
      ' ',
      '\n',
      ':',
      '`',
      '<!--',
      '-->',
    ),
    { maxLength: 30 },
  );

  test('the parts always add up to the text', () => {
    fc.assert(
      fc.property(pieces, (parts) => {
        const text = parts.join('');
        expect(
          parsePrompt(text, (name) => name === 'arg')
            .map((part) => part.source ?? part)
            .join(''),
        ).toBe(text);
      }),
    );
  });

  test('dropping comments only ever removes, and only where there is a comment', () => {
    fc.assert(
      fc.property(pieces, (parts) => {
        const text = parts.join('');
        if (/<!--.*>/s.test(text))
          expect(dropComments(text).length).toBeLessThanOrEqual(text.length);
        else expect(dropComments(text)).toBe(text);
      }),
    );
  });

  test('attributes may be quoted, bare or flags', () => {
    const [, directive] = parsePrompt(
      ':x[a[0] \\]]{one=1 two="a \\"b\\" }" three=\'c\' four}',
      () => true,
    );
    expect(directive).toMatchObject({
      label: 'a[0] ]',
      attributes: { one: '1', two: 'a "b" }', three: 'c', four: 'true' },
    });
  });

  test.each([
    ['a<!-- x\ny -->b', 'ab'],
    ['`<!-- x -->` <!-- y -->', '`<!-- x -->` '],
    ['```\n<!-- x -->\n```\n<!-- y -->', '```\n<!-- x -->\n```\n'],
    ['a ` b\n\n<!-- x --> `', 'a ` b\n\n `'],
    ['a\n\n    <!-- x -->\n\n<!-- y -->', 'a\n\n    <!-- x -->\n\n'],
    ['- a\n\n    <!-- x -->b', '- a\n\n    b'],
    ['<!-- never closed', '<!-- never closed'],
  ])('comments in %j', (text, kept) => expect(dropComments(text)).toBe(kept));
});

describe('expanding', () => {
  test.each([
    [
      ':arg[user.name] :arg[list[1]] :arg[absent]|',
      { user: { name: 'N' }, list: [0, { a: 1 }] },
      'N {"a":1} |',
    ],
    ['请翻译:arg[x] _:arg[x]_ a_:arg[x]', { x: 1 }, '请翻译1 _1_ a_:arg[x]'],
    [':eval[args.t.replace(/[\\[\\]]/g, "") + "\\]"]', { t: 'a[b]' }, 'ab]'],
    [':arg[$.list[*].a]', { list: [{ a: 1 }, { a: 2 }] }, '[1,2]'],
    [
      ':arg[text]',
      { text: ':env[CITY] $ARGUMENTS <!-- kept --> $&' },
      ':env[CITY] $ARGUMENTS <!-- kept --> $&',
    ],
    [
      ':config[model.provider] :context[skill.name] :env[CITY] :env[NO]{default=x}',
      {},
      'echo a Oslo x',
    ],
    [
      'items:arg[0] \\:arg[x] \\:no[x] :no[x] a::arg[x] <!-- :env[NO] -->',
      {},
      'items:arg[0] :arg[x] \\:no[x] :no[x] a::arg[x]',
    ],
    ['Hi :arg[a]', { a: 1, b: [2] }, 'Hi 1\n\nArguments:\n{\n  "b": [\n    2\n  ]\n}'],
    [
      ':eval[args.list.map((n) => n * 2)[1]] :eval[typeof process + typeof require]',
      { list: [1, 2] },
      '4 undefinedundefined',
    ],
  ])('%s', async (body, args, prompt) =>
    expect(await prompting(body).invoke('a', args)).toBe(prompt),
  );

  test('files, skills and scripts', async () => {
    const app = prompting(
      ':path[x] :inline[part.txt] :skill[next]{n=1} :script[js]{src=s.cjs} :arg[word]',
      {},
      {
        'skills/part.txt': Buffer.from('é\r\n', 'latin1'),
        'skills/next.skill.js': js('return args.n + 1;', { params: schema({ n: 'number' }) }),
        'skills/s.cjs': 'console.log(JSON.parse(require("fs").readFileSync(0)).word.length)',
      },
    );
    expect(await app.invoke('a', { word: '$(x)' })).toBe(`${app.path('skills/x')} é 2 4 $(x)`);
  });

  test('directives: false leaves the text, and still hands over the arguments', async () => {
    expect(await prompting(':arg[a]', { directives: false }).invoke('a', { a: 1 })).toBe(
      ':arg[a]\n\nArguments:\n{\n  "a": 1\n}',
    );
  });

  test('a dry run expands what has no effect, and leaves the rest as written', async () => {
    const touch = 'fs.writeFileSync("ran", "")';
    const app = prompting(
      ':eval[1 + 1] :skill[b] :script[js]{src=s.js} :mine[x] :env[MY_TOKEN]',
      {},
      {
        '.env': 'MY_TOKEN=very-secret',
        'skills/b.skill.js': js(touch),
        'skills/directive-mine.skill.js': js(touch),
        'skills/s.js': touch,
      },
    );
    expect([(await app.json('a --dry-run')).prompt, app.has('ran')]).toEqual([
      '2 :skill[b] :script[js]{src=s.js} :mine[x] ***',
      false,
    ]);
  });

  test.each([
    [':env[NO]', 'INVALID_SKILL', /NO is not set/],
    [':inline[gone]', 'INVALID_SKILL', /no file at/],
    [':tool[gone]', 'NOT_FOUND', /gone/],
    [':eval[1 +]', 'FAILED', /SyntaxError/],
    [':eval[nope]', 'FAILED', /ReferenceError/],
    [':script[sh]{src=s.sh}', 'FAILED', /exited with 3\. oops/],
    [':script[no-such-language]{src=s.sh}', 'FAILED', /not installed/],
    [':script[sh]{src=loud.sh}', 'LIMIT', /4 MiB/],
    [':skill[a]', 'LIMIT', /call depth/],
  ])('%s fails, naming itself', async (body, code, message) => {
    const error = await prompting(
      body,
      {},
      { 'skills/s.sh': 'echo oops >&2; exit 3', 'skills/loud.sh': 'yes' },
    ).failure('a');
    expect([error.code, error.message.startsWith(body), error.message]).toEqual([
      code,
      true,
      expect.stringMatching(message),
    ]);
  });

  test('Ctrl-C ends a script and what it has started', async () => {
    const app = prompting(
      ':script[sh]{src=s.sh}',
      {},
      { 'skills/s.sh': 'trap "" TERM; sleep 100 & echo $! > pid.tmp; mv pid.tmp pid; wait' },
    );
    const run = app.start('a');
    await until(() => app.has('pid'));
    run.child.kill('SIGINT');
    expect((await run.done).code).toBe(130);
    await until(() => !isAlive(app.read('pid')));
  });
});

describe('the sandbox', () => {
  test.each([
    ['(() => { for (;;); })()', /computed for longer than the limit of 1s/],
    ['/(a*)*b/.test("a".repeat(99))', /computed for longer/],
    [
      '(() => { const all = []; for (;;) all.push("x".repeat(1e5) + all.length); })()',
      /memory limit of 16 MiB/,
    ],
    [
      '(() => { const all = []; for (;;) all.push(new Uint8Array(1e6)); })()',
      /memory limit of 16 MiB/,
    ],
  ])('stops %s, and works afterwards', async (expression, message) => {
    const sandbox = { time: message.source.includes('memory') ? '20s' : '1s', memory: 16 };
    const app = prompting(
      `:eval[${expression}]`,
      { sandbox },
      { 'skills/b.skill.md': ':eval[6 * 7]' },
    );
    expect(await app.failure('a')).toMatchObject({
      code: 'LIMIT',
      message: expect.stringMatching(message),
    });
    expect(await app.invoke('b')).toBe('42');
  });

  test('survives endless recursion, and keeps nothing between runs', async () => {
    const app = prompting(
      ':eval[(function f() { f(); })()]',
      {},
      { 'skills/b.skill.md': ':eval[globalThis.n = (globalThis.n ?? 0) + 1]' },
    );
    expect((await app.failure('a')).message).toMatch(/stack/);
    expect([await app.invoke('b'), await app.invoke('b')]).toEqual(['1', '1']);
  });
});

describe("another runtime's SKILL.md", () => {
  const portable = (body, header = {}) =>
    project({
      'main.skill.md': echoMain(),
      '.env': 'K=v',
      '.claude/skills/a/SKILL.md': md(header, body),
      '.claude/skills/a/own.txt': 'own',
      '.claude/skills/a/s.sh': 'touch ran',
      'skills/b.skill.js': js('fs.writeFileSync("ran", "")'),
    });

  test('gets its words and its folder', async () => {
    const app = portable('$ARGUMENTS in ${CLAUDE_SKILL_DIR}: :inline[own.txt] $1');
    expect(await app.text(['a', '$&', '${CLAUDE_SKILL_DIR}'])).toBe(
      `$& \${CLAUDE_SKILL_DIR} in ${app.path('.claude/skills/a')}: own $1`,
    );
    expect(await portable('Do it.').text('a red apples')).toBe('Do it.\n\nARGUMENTS: red apples');
  });

  test.each([
    ':env[K]',
    ':config[model]',
    ':context[config]',
    ':inline[../../../.env]',
    ':inline[link]',
    ':script[sh]{src=s.sh}',
    ':skill[b]',
    ':skill[inline://code,export default () => 1]',
  ])('is denied %s', async (body) => {
    const app = portable(body, { 'allowed-tools': '*' });
    fs.symlinkSync(app.path('.env'), app.path('.claude/skills/a/link'));
    await app.exits(3, 'a');
    expect(app.has('ran')).toBe(false);
  });

  test('with user-invocable: false is for skills only', async () => {
    const app = portable('Hi', { 'user-invocable': false });
    await app.exits(3, 'a');
    expect((await app.invoke('skill-list')).map(({ name }) => name)).not.toContain('a');
    expect(await app.invoke('a')).toBe('Hi');
  });
});
