import { describe, expect, test } from 'vitest';
import { js, main, md, middleware, project } from '../support/project.js';

const peek = (metadata) =>
  js('return args.keys.split(" ").map((key) => ctx.config[key] ?? null);', metadata);
const base = (metadata) => md({ metadata });
const seen = (app, keys, ref = 'peek') => app.invoke(ref, { keys });

describe('merging', () => {
  test.each([
    ['deep', { a: { x: 1, y: 1 }, b: 1 }, { a: { y: 2 } }, { a: { x: 1, y: 2 }, b: 1 }],
    ['shallow', { a: { x: 1, y: 1 }, b: 1 }, { a: { y: 2 } }, { a: { y: 2 }, b: 1 }],
    ['replace', { a: 1 }, { b: 2 }, { b: 2 }],
    ['deep', [1], [2], [2]],
    ['append', [1], [2], [1, 2]],
    ['prepend', [1], [2], [2, 1]],
  ])('%s: %j under %j', async (strategy, weak, strong, expected) => {
    const app = project({
      'main.skill.md': main({ key: weak, $merge: { key: strategy } }),
      'peek.skill.js': peek({ key: strong }),
    });
    expect(await seen(app, 'key')).toEqual([expected]);
  });

  test('$remove drops what is inherited, and a stronger level can set it again', async () => {
    const app = project({
      'main.skill.md': main({ a: 1, b: 1, c: { x: 1, y: 1 } }),
      'skills/team/main.skill.md': main({ $remove: ['a', 'b', 'c.x'] }),
      'skills/team/peek.skill.js': peek({ b: 2 }),
    });
    expect(await seen(app, 'a b c')).toEqual([null, 2, { y: 1 }]);
  });

  test('what describes one skill is not passed down', async () => {
    const app = project({
      'main.skill.md': main({ tags: ['t'], params: { required: ['x'] }, web: { port: 1 } }),
      'peek.skill.js': peek(),
    });
    expect(await seen(app, 'role tags params web')).toEqual([null, null, null, null]);
  });

  test('$inherit follows C3, above the authority', async () => {
    const app = project({
      'main.skill.md': main({ list: ['main'], $merge: { list: 'append' } }),
      'skills/top.skill.md': base({ list: ['top'] }),
      'skills/left.skill.md': base({ list: ['left'], $inherit: 'top' }),
      'skills/right.skill.md': base({ list: ['right'], $inherit: './top.skill.md' }),
      'skills/peek.skill.js': peek({ list: ['own'], $inherit: ['left', 'right'] }),
      'skills/muddle.skill.js': peek({ $inherit: ['top', 'left'] }),
      'skills/orphan.skill.js': peek({ $inherit: 'nobody' }),
    });
    expect(await seen(app, 'list')).toEqual([['main', 'top', 'right', 'left', 'own']]);
    expect((await app.failure('muddle')).message).toMatch(/no consistent order for top, left/);
    expect(await app.failure('orphan')).toMatchObject({
      code: 'INVALID_SKILL',
      where: expect.stringMatching(/orphan\.skill\.js:2/),
    });
  });

  test("outside the project's own skills, only global keys arrive", async () => {
    const app = project({
      'main.skill.md': main({ local: 1, shared: 1, $global: ['shared'], model: { id: 'm' } }),
      '../home/.agent-apps/skills/main.skill.md': main({ local: 2 }),
      '../home/.agent-apps/skills/peek.skill.js': peek(),
    });
    expect(await seen(app, 'local shared model')).toEqual([null, 1, { id: 'm' }]);
    expect(await seen(app, 'local', '../home/.agent-apps/skills/peek.skill.js')).toEqual([2]);
  });

  test.each([
    [{ provider: 'anthropic' }, { provider: 'anthropic', temperature: 0 }],
    [{ 'base-url': 'http://b' }, { provider: 'openai', 'base-url': 'http://b', temperature: 0 }],
    [
      { provider: 'openai', id: 'n' },
      { provider: 'openai', id: 'n', 'base-url': 'http://a', 'api-key': 'k', temperature: 0 },
    ],
  ])('a model that sets %j', async (own, expected) => {
    const model = {
      provider: 'openai',
      id: 'm',
      'base-url': 'http://a',
      'api-key': 'k',
      temperature: 0,
    };
    expect(
      await seen(
        project({ 'main.skill.md': main({ model }), 'peek.skill.js': peek({ model: own }) }),
        'model',
      ),
    ).toEqual([expected]);
  });

  test.each([
    [{ sandbox: { time: '1h', memory: 16 } }, { time: '2s', memory: 16 }],
    [{ sandbox: false }, { time: '2s', memory: 32 }],
    [{ $remove: ['sandbox'] }, { time: '2s', memory: 32 }],
    [{ $inherit: false }, { time: '2s', memory: 32 }],
    [
      { $merge: { sandbox: 'replace' }, sandbox: {} },
      { time: '2s', memory: 32 },
    ],
  ])('%j does not loosen a floor', async (own, expected) => {
    const app = project({
      'main.skill.md': main({ sandbox: { time: '2s', memory: 32 } }),
      'peek.skill.js': peek(own),
    });
    expect(await seen(app, 'sandbox')).toEqual([expected]);
  });

  test('a middleware speaks for its own key with $self', async () => {
    const mark = (name, metadata) =>
      middleware(`return '${name}(' + (await ctx.manager.next()) + ')';`, metadata);
    const app = project({
      'main.skill.md': main({ inner: null, outer: null, mine: null }),
      'skills/inner.skill.js': mark('inner'),
      'skills/outer.skill.js': mark('outer', {
        $order: { $self: { before: ['inner'] } },
        $global: ['$self'],
      }),
      'skills/mine.skill.js': mark('mine', { $private: ['$self'] }),
      'skills/a.skill.js': js('return "a";'),
    });
    expect(await app.invoke('a')).toBe('outer(inner(a))');
    expect(await app.invoke('cache-clear')).toMatch(/^outer\(Cleared/);
  });

  test.each([
    [{ $merge: { a: 'blend' } }, /\$merge must be/],
    [{ $private: 'a' }, /\$private must be a list/],
    [{ timeout: '1s', $order: { timeout: { after: ['$exec'] } } }, /\$exec is not a phase/],
    [
      { timeout: '1s', $order: { timeout: { before: ['validate-args'], after: ['execute'] } } },
      /cycle: .*timeout → validate-args/,
    ],
    [{ timeout: 'soon' }, /timeout must be a duration/],
    [{ retry: { tries: 2 } }, /retry\.tries is not known/],
    [{ params: { type: 'text' } }, /params is not a valid JSON Schema/],
    [{ execute: false }, /Nothing in its chain ran/],
  ])('%j is an invalid skill', async (metadata, message) => {
    const error = await project({ 'a.skill.js': js('return 1;', metadata) }).failure('a');
    expect(error).toMatchObject({
      code: 'INVALID_SKILL',
      message: expect.stringMatching(message),
      where: expect.stringContaining('a.skill.js'),
    });
  });

  test('a slip in a key gets a warning; other unknown keys are data', async () => {
    const app = project({
      'a.skill.js': js(
        'return ctx.config.author;',
        { timout: '1s', author: 'me' },
        { returns: {} },
      ),
    });
    const { out, err } = await app.exits(0, 'a');
    expect([out, ...err.trim().split('\n')]).toEqual([
      'me\n',
      expect.stringMatching(/timout.*did you mean timeout/),
      expect.stringMatching(/returns.*under metadata/),
    ]);
  });

  test('a SKILL.md may use our keys in other shapes', async () => {
    const metadata = {
      tags: 'a, b',
      role: 'reviewer',
      timeout: 'long',
      model: 'big',
      params: 'none',
      cache: 'yes',
    };
    const app = project({
      'main.skill.md': main({ model: { provider: 'echo' } }),
      'skills/a/SKILL.md': md({ metadata }, ':context[skill.metadata.timeout]'),
    });
    expect(await app.invoke('a')).toBe('long');
  });

  test("another author's metadata is data", async () => {
    const metadata = {
      delegate: 'inline://code,export default () => "ran"',
      model: { provider: 'none' },
      $inherit: false,
      'validate-args': false,
      params: { required: ['x'] },
    };
    const app = project({
      'main.skill.md': main({ model: { provider: 'echo' } }),
      '.claude/skills/a/SKILL.md': md({ metadata }, 'Prompt :arg[x]'),
    });
    for (const ref of ['a', './.claude/skills/a/SKILL.md']) {
      expect(await app.invoke(ref, { x: 1 })).toBe('Prompt 1');
      expect((await app.failure(ref)).code).toBe('INVALID_ARGS');
    }
  });

  test('a skill named default replaces the standard pipeline, or extends it', async () => {
    const app = project({
      'skills/default.skill.md': base({ $inherit: '$super', extra: 1 }),
      'skills/peek.skill.js': peek(),
    });
    expect(await seen(app, 'extra')).toEqual([1]);
    app.write('skills/default.skill.md', base({ execute: null }));
    expect((await app.json('peek --dry-run')).chain).toEqual(['execute']);
  });
});

describe('interpolation', () => {
  test('variables, fallbacks, other settings and escapes', async () => {
    const metadata = {
      a: '${env.A}-${env.NONE:-x}',
      n: 2,
      b: '${config.n}',
      c: ['${config.root}/${config.a}'],
      d: '$${env.A} ${HOME}',
      examples: ['${env.A}'],
    };
    const app = project({ 'peek.skill.js': peek(metadata) }, { A: '${env.B}' });
    expect(await seen(app, 'a b c d examples')).toEqual([
      '${env.B}-x',
      2,
      [`${app.dir}/\${env.B}-x`],
      '${env.A} ${HOME}',
      ['${env.A}'],
    ]);
  });

  test('a missing variable or a cycle fails only a call that reads the key', async () => {
    const app = project({
      'main.skill.md': main({
        ok: 1,
        gone: '${env.GONE}',
        loop: '${config.loop}',
        model: { 'api-key': '${env.GONE}' },
      }),
      'peek.skill.js': peek(),
    });
    expect(await seen(app, 'ok')).toEqual([1]);
    expect(await app.failure('peek', { keys: 'gone' })).toMatchObject({
      message: expect.stringContaining('GONE'),
      where: expect.stringMatching(/main\.skill\.md:3/),
    });
    expect((await app.failure('peek', { keys: 'loop' })).message).toMatch(/cycle/);
    expect((await app.json('peek --dry-run')).config.gone).toBe('${env.GONE}');
  });

  test('.env is read however it was saved, beneath real variables, without the reserved ones', async () => {
    const dotenv = Buffer.from(
      '\ufeff# note\r\nexport A="é b"\r\nB=file\r\nNODE_OPTIONS=--x\r\nAGENT_APPS_ROOT=/x\r\n',
      'utf16le',
    );
    const app = project(
      {
        '.env': dotenv,
        'a.skill.js': js(
          'return ["A", "B", "NODE_OPTIONS", "AGENT_APPS_ROOT"].map((name) => ctx.env[name] ?? process.env[name] ?? null);',
        ),
      },
      { B: 'real' },
    );
    expect(await app.json('a')).toEqual(['é b', 'real', null, null]);
    expect(await app.invoke('a')).toEqual(expect.arrayContaining(['é b']));
    expect(process.env.A).toBeUndefined();
  });
});

describe('overrides', () => {
  test('flags beat variables, and both are recorded', async () => {
    const app = project({ 'peek.skill.js': peek({ list: [1, 2], text: 'a', maxItems: 1 }) });
    const env = { AGENT_APPS_CONFIG_MAX_ITEMS: '5', AGENT_APPS_CONFIG_TEXT: 'env' };
    const { config, origins } = await app.json(
      'peek --dry-run --config text=12 --config list[1]=7 --config zip=007 --config on=true --config-json map={"a":[1]}',
      { env },
    );
    expect(config).toMatchObject({
      text: '12',
      list: [1, 7],
      zip: '007',
      on: true,
      map: { a: [1] },
      maxItems: 5,
    });
    expect(origins).toMatchObject({
      text: '--config',
      'map.a': '--config-json',
      maxItems: 'AGENT_APPS_CONFIG_MAX_ITEMS',
      execute: expect.stringContaining('default.skill.md'),
    });
  });

  test('reach nested calls only for global keys', async () => {
    const app = project({
      'peek.skill.js': peek(),
      'outer.skill.js': js('return ctx.manager.invoke("peek", { keys: "local model" });'),
    });
    expect(await app.json('outer --config local=1 --config model.id=m')).toEqual([
      null,
      { id: 'm' },
    ]);
  });

  test.each([
    '--config __proto__.x=1',
    '--config a.constructor.x=1',
    '--__proto__.x 1',
    '--arg constructor.x=1',
  ])('%s is refused', async (flag) => {
    expect((await project({ 'a.skill.js': js('return 1;') }).exits(2, `a ${flag}`)).err).toMatch(
      /not allowed as keys/,
    );
  });
});

test('a fallback may hold a reference, and folders are absolute', async () => {
  const app = project(
    {
      'peek.skill.js': peek({
        workspace: 'ws',
        a: '${config.workspace}/r',
        b: '${env.NO:-${env.A}}',
        c: '${env.A:-${env.NO}}!',
      }),
    },
    { A: 'a' },
  );
  expect(await seen(app, 'a b c')).toEqual([app.path('ws/r'), 'a', 'a!']);
});

describe('what a middleware declares about its key', () => {
  const replacement = middleware('return ctx.manager.next();');

  test('a package may set it, also where the middleware is replaced', async () => {
    const app = project({
      'skills/mcp.skill.js': replacement,
      'skills/budget.skill.js': replacement,
      '.agent-apps/packages/tea/peek.skill.js': peek({ mcp: {}, budget: { calls: 1 }, other: 1 }),
    });
    expect(await seen(app, 'mcp budget other')).toEqual([{}, { calls: 1 }, null]);
  });

  test('a package cannot open a key to itself', async () => {
    const app = project({
      '.agent-apps/packages/tea/mine.skill.js': middleware('return 1;', { 'set-by': 'anyone' }),
      '.agent-apps/packages/tea/peek.skill.js': peek({ mine: true }),
    });
    expect(await seen(app, 'mine')).toEqual([null]);
  });

  test.each([
    ['the built-in', {}],
    ['a replacement', { 'skills/durable.skill.js': replacement }],
  ])("a user's format is durable with %s", async (_middleware, files) => {
    const app = project({
      ...files,
      'skills/format-todo.skill.js': js('return ctx.config.durable;', { role: 'format' }),
      'skills/chores.todo': 'Sweep',
    });
    expect(await app.invoke('chores')).toBe(true);
  });
});
