import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { js, main, md, model, project, schema } from '../../support/project.js';

async function withModel(script, files) {
  const llm = await model(
    typeof script === 'function' ? script : script.map((reply) => JSON.stringify(reply)),
  );
  return {
    app: project({ 'main.skill.md': main({ model: llm.config }), ...files }),
    requests: llm.requests,
  };
}

describe('skill-decompile', () => {
  const reply = { prompt: 'Double :arg[n].', inputs: [{ n: 2 }, { n: 'wrong' }] };
  const metadata = { params: schema({ n: 'number' }) };

  test("gives a skill whose examples are the code's own results", async () => {
    const code = `export const frontmatter = ${JSON.stringify({ metadata })}; export default (ctx: unknown, { n }: { n: number }) => n * 2;`;
    const { app } = await withModel([reply], { 'double.skill.ts': code });
    const again = project({
      'double.skill.md': await app.text('skill-decompile double'),
      'c.js': 'export default (ctx, { n }) => n + n',
    });
    expect(again.read('double.skill.md')).toMatch(
      /- args:\s+n: 2\s+result: 4\n---\nDouble :arg\[n\]\.$/,
    );
    await again.exits(0, 'skill-compile double --from c.js');
  });

  test("runs code that could have an effect on a model's input only with a yes", async () => {
    const { app } = await withModel([reply], {
      'double.skill.js': js('fs.writeFileSync("ran", ""); return args.n * 2;', metadata),
    });
    expect([(await app.exits(1, 'skill-decompile double')).err, app.has('ran')]).toEqual([
      expect.stringContaining('approval'),
      false,
    ]);
    expect(await app.text('skill-decompile double --yes')).toContain('result: 4');
  });

  test("the project's wrapper of trust still judges that run", async () => {
    const wrapper = "ctx.log.debug('judging'); return ctx.manager.invoke('$super', args);";
    const { app } = await withModel([reply], {
      'double.skill.js': js('fs.writeFileSync("ran", ""); return args.n * 2;', metadata),
      'trust.skill.js': js(wrapper, { role: 'middleware' }),
    });
    expect((await app.exits(1, 'skill-decompile double')).err).toContain('approval');
    expect(app.has('ran')).toBe(false);
  });
});

test('skill-analyze shows the model the skill as text, and gives data', async () => {
  const analysis = {
    ambiguities: [{ quote: 'short', problem: 'How short?', fix: 'Say.' }],
    steps: [{ step: 'Cut', needs: 'code' }],
    compilable: 'fully',
  };
  const { app, requests } = await withModel([analysis], {
    'a.skill.md': 'Make :env[UNSET] short.',
  });
  expect([await app.json('skill-analyze a'), requests[0].last]).toEqual([
    analysis,
    expect.stringContaining('Make :env[UNSET] short.'),
  ]);
});

describe('skill-revise', () => {
  const skill = md(
    { 'allowed-tools': [], metadata: { examples: [{ result: 'yes' }] } },
    'Say yes',
  ).replaceAll('\n', '\r\n');
  const revising = (prompt) =>
    withModel(
      ({ last }) =>
        last.includes('<feedback>') ? JSON.stringify({ prompt }) : last.split(' ').at(-1),
      {
        'a.skill.md': skill,
      },
    );

  test('shows a diff, and applies it only with --write', async () => {
    const { app } = await revising('Please say yes');
    expect([await app.text('skill-revise a politer'), app.read('a.skill.md')]).toEqual([
      expect.stringContaining('-Say yes\n+Please say yes'),
      skill,
    ]);
    await app.exits(0, 'skill-revise a politer --write');
    expect(app.read('a.skill.md')).toBe(skill.replace('Say', 'Please say'));
  });

  test.each([
    ['Say no', /examples would fail/],
    [':env[HOME] Say yes', /adds :env\[HOME\]/],
  ])('does not apply %j', async (prompt, message) => {
    const { app } = await revising(prompt);
    expect([
      (await app.exits(1, 'skill-revise a other --write')).err,
      app.read('a.skill.md'),
    ]).toEqual([expect.stringMatching(message), skill]);
  });
});

describe('skill-architect', () => {
  const files = (...more) => ({
    files: [
      { path: 'main.skill.md', content: main() },
      { path: 'skills/hi.skill.js', content: js('return "Hi";') },
      ...more,
    ],
  });

  test('asks, mends what skill-check finds, and writes a project that runs', async () => {
    const { app, requests } = await withModel([
      { questions: ['For whom?'] },
      files({ path: 'skills/b.skill.md', content: ':inline[gone]' }),
      files(),
    ]);
    expect(
      await app.json('skill-architect greeter --dir new --elicit', { input: 'For cooks\n' }),
    ).toEqual({
      files: ['new/main.skill.md', 'new/skills/hi.skill.js'],
    });
    expect([requests[1].last, requests[2].last]).toEqual([
      expect.stringMatching(/<guide>.*For cooks/s),
      expect.stringContaining('skills/b.skill.md:1'),
    ]);
    expect(await app.text('hi -C new')).toBe('Hi');
  });

  test.each([
    '../out.md',
    '/tmp/out.md',
    '.git/hooks/x.js',
    '.env',
    'link/out.md',
    'README.md',
    'main.skill.md',
  ])('writes nothing if one file is %s', async (path) => {
    const { app } = await withModel([files({ path, content: 'x' })], { 'new/README.md': 'mine' });
    fs.symlinkSync('..', app.path('new/link'));
    await app.exits(1, 'skill-architect greeter --dir new');
    expect([fs.readdirSync(app.path('new')), app.read('new/README.md'), app.has('out.md')]).toEqual(
      [['README.md', 'link'], 'mine', false],
    );
  });

  test('runs none of what the model wrote', async () => {
    const content =
      'process.getBuiltinModule("fs").writeFileSync("ran", ""); const metadata = { role: "middleware" }; export const frontmatter = { metadata };';
    const { app } = await withModel([files({ path: 'skills/execute.skill.js', content })]);
    expect([(await app.exits(1, 'skill-architect greeter --dir new')).err, app.has('ran')]).toEqual(
      [expect.stringContaining('must be a literal'), false],
    );
  });
});
