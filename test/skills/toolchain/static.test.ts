import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { canonicalYaml } from '../../../skills/extensions/toolchain/check/canonical.js';
import { codes } from '../../../skills/extensions/toolchain/check/diagnostics.js';
import { js, main, md, middleware, model, project, repository, schema } from '../../support/project.js';

describe('skill-check', () => {
  const text = schema({ text: 'string' });
  const faults = [
    ['invalid-file', '---\nname: a\nx: [\n---\n', 3],
    ['invalid-schema', md({ metadata: { returns: { type: 'text' } } }), 2],
    ['invalid-setting', md({ metadata: { timeout: 'soon' } }), 2],
    ['invalid-example', md({ metadata: { params: text, examples: [{ args: { text: 1 } }] } }, ':arg[text]'), 2],
    ['invalid-cron', md({ metadata: { schedule: { jobs: [{ cron: '61 * * * *' }] } } }), 2],
    ['invalid-cron', md({ metadata: { schedule: { jobs: [{ cron: '0 9 * * *', timezone: 'Nowhere/Land' }] } } }), 2],
    ['missing-ref', 'One\nTwo :inline[gone.txt]', 2],
    ['missing-ref', 'One\n\n:skill[gone]', 3],
    ['missing-ref', md({ metadata: { delegate: './gone.js' } }), 2],
    ['missing-ref', md({ metadata: { $inherit: 'gone' } }), 2],
    ['missing-ref', md({ metadata: { web: { routes: [{ ref: 'gone' }] } } }), 2],
    ['misspelt-arg', md({ metadata: { params: text } }, ':arg[text]\n:arg[txet]'), 5],
    ['cycle', ':skill[a]', 1],
    ['cycle', md({ metadata: { $inherit: 'a' } }), 2],
    ['unquoted-text', '---\nname: a\ndescription: Use when: asked\n---\n', 3],
    ['invalid-name', md({ name: 'Not Valid' }), 2],
    ['duplicate-name', md({ name: 'other' }), 2, { 'skills/0.skill.md': md({ name: 'other' }) }],
    ['undeclared-arg', ':arg[anything]', 1],
    ['unused-param', md({ metadata: { params: text } }, 'Hi'), 2],
    ['unknown-tool', md({ 'allowed-tools': 'Read nothing' }), 2],
    ['unknown-directive', 'See :inlin[x]', 1],
    ['near-miss-key', md({ metadata: { timout: '1s' } }), 2],
    ['stale-delegate', 'Hi', 1, { 'workspace/skills/a.skill.js': '// @generated\n' }],
    ['literal-secret', md({ metadata: { model: { 'api-key': 'written-out-1234' } } }), 2],
    ['literal-secret', `One\nUse ghp_${'a1'.repeat(20)}`, 2],
    ['agent-skills', md({ name: 'else', description: 'd' }), 2, {}, 'skills/a/SKILL.md'],
  ];

  test.each(faults)('%s (%#)', async (code, content, line, more = {}, file = 'skills/a.skill.md') => {
    const { result } = await project({ [file]: content, ...more }).failure('skill-check', { strict: true });
    const severity = codes[code];
    expect(result).toEqual({
      valid: severity !== 'error',
      errors: Number(severity === 'error'),
      warnings: Number(severity === 'warning'),
      diagnostics: [
        {
          file,
          line,
          column: expect.any(Number),
          code,
          severity,
          message: expect.not.stringMatching(/written-out|a1a1/),
        },
      ],
    });
  });

  test('every code is tested, and explained in the docs', () => {
    const docs = fs.readFileSync(join(repository, 'docs/toolchain.md'), 'utf8');
    expect(
      Object.keys(codes).filter(
        (code) => !faults.some(([tested]) => tested === code) || !docs.includes(`| \`${code}\` |`),
      ),
    ).toEqual([]);
  });

  test('runs nothing, works with a broken main skill, and reports that once', async () => {
    const touch = 'fs.writeFileSync("ran", "");';
    const app = project({
      'main.skill.md': '---\n',
      'a.skill.js': js('') + touch,
      'm.skill.js': middleware('') + touch,
      'b.skill.md': 'Hi',
    });
    expect([JSON.parse((await app.exits(1, 'skill-check')).out).diagnostics, app.has('ran')]).toMatchObject([
      [{ file: 'main.skill.md' }],
      false,
    ]);
  });

  test('warnings pass unless it is strict, and annotations are escaped', async () => {
    const app = project({ 'a,b.skill.md': md({ name: 'x\n::error::100%' }) });
    expect(await app.text('skill-check --reporter github')).toBe(
      '::warning file=a%2Cb.skill.md,line=2,col=1,title=invalid-name::"x%0A::error::100%25" is not a valid name, so the skill goes by a-b',
    );
    await app.exits(1, 'skill-check --strict');
  });

  test('a new project, the library and the guide for coding agents are clean', async () => {
    const app = project();
    await app.exits(0, 'init');
    const blocks = [
      ...fs
        .readFileSync(join(repository, 'contrib/agent-apps-developer/SKILL.md'), 'utf8')
        .matchAll(/```(markdown|js)\n(.*?)```/gs),
    ];
    for (const [index, name] of ['main.skill.md', 'skills/triage.skill.md', 'skills/count.skill.js'].entries())
      app.write(name, blocks[index][2]);
    for (const ref of ['', join(repository, 'skills'), join(repository, 'contrib')])
      await app.exits(0, `skill-check --strict ${ref}`);
    expect(await app.json('count-words main.skill.md')).toBeGreaterThan(5);
  });
});

describe('skill-format', () => {
  test('keeps comments, the order of the chain, the body, and how the file was saved', async () => {
    const save = (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
    const app = project({
      'a.skill.md': save(
        '\n---  \nmetadata:\n    timeout:   1s # short\n    retry: {attempts: 2}\n    tags: [ a,b ]\n# why\ndescription: Café: open\nname: a\n---\n\nBody   stays.  \n---\n',
      ),
    });
    await app.exits(1, 'skill-format --check');
    await app.exits(0, 'skill-format');
    expect(fs.readFileSync(app.path('a.skill.md'))).toEqual(
      save(
        '---\nname: a\n# why\ndescription: "Café: open"\nmetadata:\n  timeout: 1s # short\n  retry: { attempts: 2 }\n  tags: [a, b]\n---\n\nBody   stays.  \n---\n',
      ),
    );
    await app.exits(0, 'skill-format --check');
  });

  test('leaves alone what is broken or has no header, and an alias after its anchor', async () => {
    const files = {
      'a.skill.md': '---\nx: [\n---\n',
      'b.skill.md': 'Hi',
      'c.skill.md': '---\nmetadata: &m { a: 1 }\nother: *m\n---',
    };
    const app = project(files);
    expect((await app.exits(1, 'skill-format')).err).toMatch(/a\.skill\.md:\d/);
    expect(Object.keys(files).map(app.read)).toEqual(Object.values(files));
  });

  test('changes no meaning, and nothing the second time', () => {
    const header = fc.dictionary(
      fc.constantFrom('name', 'description', 'metadata', 'x', 'allowed-tools'),
      fc.jsonValue({ maxDepth: 2 }),
      { minKeys: 1, noNullPrototype: true },
    );
    fc.assert(
      fc.property(header, fc.constantFrom('any', 'flow'), (value, collectionStyle) => {
        const yaml = `# note\n${stringify(value, { indent: 4, collectionStyle })}`;
        const once = canonicalYaml(yaml);
        expect([parse(once), canonicalYaml(once), once.includes('# note')]).toEqual([parse(yaml), once, true]);
      }),
    );
  });
});

test('skill-cost estimates, and then goes by the journal', async () => {
  const llm = await model(['Done']);
  const app = project({
    'main.skill.md': main({ model: llm.config, prices: { scripted: { input: 1e4, output: 1e4 } } }),
    'a.skill.md': md({ 'allowed-tools': [] }, 'word '.repeat(800)),
    'b.skill.js': js(''),
  });
  const estimate = await app.invoke('skill-cost', { ref: 'a' });
  expect([estimate.basis, estimate.input > 1000 && estimate.input < 1200, estimate.cost, llm.requests.length]).toEqual([
    'estimate',
    true,
    estimate.tokens / 100,
    0,
  ]);
  await app.invoke('a');
  expect([await app.invoke('skill-cost', { ref: 'a' }), await app.invoke('skill-cost', { ref: 'b' })]).toMatchObject([
    { basis: 'journal', tokens: 150, cost: 1.5 },
    { basis: 'code', cost: 0 },
  ]);
});

test('skill-graph draws who calls whom', async () => {
  const app = project({
    'a.skill.md': md({ 'allowed-tools': 'Read' }, ':skill[b]'),
    'b.skill.js': js('return ctx.manager.invoke("a");'),
    'c.skill.md': md({ metadata: { delegate: 'b' } }),
  });
  expect((await app.text('skill-graph --format dot')).match(/"\S+" -> "\S+"/g)).toEqual([
    '"a" -> "b"',
    '"a" -> "file-read"',
    '"b" -> "a"',
    '"c" -> "b"',
  ]);
  expect(await app.text('skill-graph b')).toBe(
    'flowchart LR\n  n0["b"]\n  n1("a")\n  n2["file-read"]\n  n0 -->|"invoke"| n1\n  n1 -->|"skill"| n0\n  n1 -.->|"tool"| n2',
  );
  const svg = await app.text('skill-graph --format svg');
  expect([svg.match(/<polyline/g).length, /NaN|undefined/.test(svg)]).toEqual([4, false]);
});
