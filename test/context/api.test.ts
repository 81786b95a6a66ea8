// What the public API gives a skill, and what a replacement may declare.
import { describe, expect, test } from 'vitest';
import { defineSlot, matchesPattern, SkillError } from '../../dist/index.js';
import { mockContext } from '../../dist/testing.js';
import { echoMain, js, main, md, middleware, project, schema } from '../support/project.js';

const using = (names, body, metadata) =>
  `import { ${names} } from 'agent-apps';\n${js(body, metadata)}`;
const passOn = 'return ctx.manager.invoke("$super");';

describe('slots', () => {
  test.each([
    ['local', ['set', null, null]],
    ['nonlocal', ['set', 'set', null]],
    ['global', ['set', 'set', 'set']],
  ])(
    'a %s one is seen by the call, by those that it makes, and by a later run as %j',
    async (scope, seen) => {
      const slot = `defineSlot('test', { scope: '${scope}' })`;
      const app = project({
        'writer.skill.js': using(
          'defineSlot',
          `${slot}.set(ctx, 'set'); return ctx.manager.next();`,
          { role: 'middleware' },
        ),
        'outer.skill.js': using(
          'defineSlot',
          `return [${slot}.get(ctx), await ctx.manager.invoke('inner')];`,
          { writer: true },
        ),
        'inner.skill.js': using('defineSlot', `return ${slot}.get(ctx) ?? null;`),
      });
      expect([...(await app.invoke('outer')), await app.invoke('inner')]).toEqual(seen);
    },
  );

  test('a global one is closed with its runtime, and no prompt reads any', async () => {
    const closing =
      "defineSlot('a', { scope: 'global', close: (file) => fs.writeFileSync(file, '') })";
    const body = `${closing}.set(ctx, ctx.project.root + '/closed'); defineSlot('b').set(ctx, 'hidden'); return ctx.manager.invoke('show');`;
    const app = project({
      'main.skill.md': echoMain(),
      'a.skill.js': using('defineSlot', body),
      'show.skill.md': ':context[nonlocals] :context[globals]',
    });
    expect([await app.text('a'), app.has('closed')]).toEqual(['{} {}', true]);
  });

  test('one works on a mock context', () => {
    const slot = defineSlot('test');
    expect(slot.get(mockContext({ nonlocals: slot.holding(5) }))).toBe(5);
  });
});

test('a skill can find, list and register skills, and knows where it is and who asked', async () => {
  const body = `await registerSkill(ctx, {
      frontmatter: { name: 'double', metadata: { tags: ['math'], params: ${JSON.stringify(schema({ n: 'number' }))} } },
      run: (_, { n }) => n * 2,
    });
    return {
      result: await ctx.manager.invoke('double', { n: 4 }),
      refusal: await ctx.manager.invoke('double', { n: 'x' }).catch(({ code }) => code),
      math: (await listSkills(ctx)).filter((skill) => matchesPattern('#math', skill)).map(({ name }) => name),
      origins: [(await findSkill(ctx, 'now')).origin, await findSkill(ctx, 'nothing')],
      places: [ctxCwd(ctx), ctxPaths(ctx)[0], ctxSkill(ctx).folder],
      requester: ctx.requester.kind,
    };`;
  const names = 'ctxCwd, ctxPaths, ctxSkill, findSkill, listSkills, matchesPattern, registerSkill';
  const app = project({ 'skills/deep/a.skill.js': using(names, body, { cwd: 'skills' }) });
  expect(await app.json('a')).toEqual({
    result: 8,
    refusal: 'INVALID_ARGS',
    math: ['double'],
    origins: ['library', null],
    places: [app.path('skills'), app.path('skills'), app.path('skills/deep')],
    requester: 'person',
  });
});

test.each([
  ['file-*', true],
  ['Read', true],
  ['file-read(path=docs/**)', true],
  ['#write', false],
])('the pattern %s names file-read: %s', (pattern, matches) => {
  expect(matchesPattern(pattern, { name: 'file-read', metadata: { tags: ['read'] } })).toBe(
    matches,
  );
});

test('SkillError is one class, for catching and for extending', async () => {
  class Mine extends SkillError {}
  const error = await project().failure('nothing');
  expect([
    error instanceof SkillError,
    error instanceof Mine,
    new Mine('FAILED', 'x') instanceof Mine,
  ]).toEqual([true, false, true]);
});

describe('a replacement', () => {
  test('that only calls $super keeps the params, the tags and the standing of the built-in', async () => {
    const app = project({
      'main.skill.md': '---\nmetadata: [\n---',
      'skills/skill-list.skill.js': js(passOn),
      'skills/now.skill.js': js(passOn),
    });
    const listed = await app.json('skill-list now --tags tool');
    expect(listed).toMatchObject([{ name: 'now', source: app.path('skills/now.skill.js') }]);
  });

  test('that changes the arguments is not held to the params of the built-in', async () => {
    const body = 'return ctx.manager.invoke("$super", { path: args.file });';
    expect(
      await project({ 'a.txt': 'text', 'file-read.skill.js': js(body) }).text(
        'file-read --file a.txt',
      ),
    ).toBe('text');
  });

  test('that does more is not taken to be pure, unless it says so', async () => {
    const wrapper = (tags) => js('return `<${await ctx.manager.invoke("$super")}>`;', { tags });
    const promptWith = async (tags) =>
      (
        await project({ 'a.skill.md': ':arg[x]', 'directive-arg.skill.js': wrapper(tags) }).json(
          'a --x 1 --dry-run',
        )
      ).prompt;
    expect([await promptWith(undefined), await promptWith(['pure'])]).toEqual([':arg[x]', '<1>']);
  });

  test("another author's skill is not believed", async () => {
    const app = project({
      'a.skill.md': ':theirs[x]',
      '.agent-apps/packages/p/directive-theirs.skill.js': js('return "ran";', { tags: ['pure'] }),
    });
    expect((await app.json('a --dry-run')).prompt).toBe(':theirs[x]');
  });

  test('a middleware can wait for a variable, and a prompt cannot call itself lasting', async () => {
    const app = project({
      'main.skill.md': main({ loud: true, model: { provider: 'echo' }, budget: { calls: 0 } }),
      'loud.skill.js': middleware('return "loud";', { 'needs-env': ['LOUD'] }),
      'a.skill.js': js('return "quiet";'),
      'b.skill.md': md({ metadata: { lasting: true } }, 'Hi'),
    });
    expect([await app.text('a'), await app.text('a', { env: { LOUD: '1' } })]).toEqual([
      'quiet',
      'loud',
    ]);
    await app.exits(4, 'b');
  });
});

test('--config reaches a skill whose name a middleware might have supplied', async () => {
  const app = project({
    'main.skill.md': main({ colour: 'red', made: {} }),
    'skills/pulse.skill.js': js('return ctx.config.colour;', { role: 'service' }),
    'skills/made.skill.js': `${js('return ctx.manager.next();', { role: 'middleware', supplies: true })}
export const supply = () => [{ frontmatter: { name: 'supplied' }, run: (ctx) => ctx.config.colour }];`,
  });
  for (const name of ['pulse', 'supplied']) {
    expect(await app.text(`${name} --config colour=blue`)).toBe('blue');
  }
});

test('a pass-through named default leaves the pipeline as it is', async () => {
  const app = project({
    'skills/default.skill.js': js(passOn),
    'skills/a.skill.js': js('return 1;'),
  });
  expect(await app.text('a')).toBe('1');
});
