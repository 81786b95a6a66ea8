import { expect, test } from 'vitest';
import { js, main, md, model, project, schema } from '../../support/project.js';

const outcomes = async (app, args = {}) =>
  (await app.invoke('skill-test', args).catch((error) => error.result)).cases.map(
    ({ passed, message }) => passed || message,
  );

test('an example can want a result, a schema or an error', async () => {
  const examples = [
    { args: { n: 1 }, result: { twice: 2 } },
    { args: { n: 1 }, result: { twice: 3 } },
    { args: { n: 1 }, matches: { required: ['twice'] } },
    { args: { n: 1 }, matches: { required: ['half'] } },
    { args: {}, error: 'INVALID_ARGS' },
    { args: { n: 1 }, error: 'FAILED' },
    { args: {} },
  ];
  const app = project({
    'a.skill.js': js('return { twice: args.n * 2 };', {
      params: schema({ n: 'number' }),
      examples,
    }),
    'b.skill.js': js('', { examples: [{ reslt: 1 }] }),
  });
  const failing = (pattern) => expect.stringMatching(pattern);
  expect(await outcomes(app)).toEqual([
    true,
    failing(/expected/),
    true,
    failing(/half is required/),
    true,
    failing(/but it returned/),
    failing(/failed with INVALID_ARGS/),
    failing(/reslt is not known/),
  ]);
  expect(JSON.parse((await app.exits(1, 'skill-test a')).out).cases[1].diff).toMatch(
    /^- +"twice": 3\n\+ +"twice": 2$/m,
  );
});

test('canned calls are answered and demanded, and never really made', async () => {
  const write = (path) => ({ skill: 'file-write', args: { path } });
  const examples = [
    [write('a')],
    [write('b')],
    [write('a'), { skill: 'now' }],
    [{ ...write('a'), error: 'full' }],
  ].map((calls) => ({ calls, result: calls[0].error ?? 'ok' }));
  const app = project({
    'a.skill.js': js(
      'return ctx.manager.invoke("file-write", { path: "a", content: "" }).then(() => "ok", (error) => error.message);',
      { examples },
    ),
  });
  expect([await outcomes(app), app.has('a')]).toEqual([
    [
      true,
      expect.stringContaining('does not list'),
      expect.stringContaining('did not call now'),
      true,
    ],
    false,
  ]);
});

test('a prompt is recorded with its tools and its judge, and replays with no model until it changes', async () => {
  const llm = await model(({ text, body }) => {
    if (text.includes('<criterion>'))
      return JSON.stringify({ pass: text.includes('Is short'), reason: 'Too dull.' });
    return body.messages.length > 2
      ? `It says ${body.messages.at(-1).content}.`
      : { calls: [['file-read', { path: 'a' }]] };
  });
  const calls = [{ skill: 'file-read', args: { path: 'a' }, result: 'hi' }];
  const skill = (body) =>
    md(
      {
        'allowed-tools': 'file-read',
        metadata: {
          examples: [
            { calls, result: 'It says hi.', judge: 'Is short' },
            { calls, judge: 'Is funny' },
          ],
        },
      },
      body,
    );
  const app = project({
    'main.skill.md': main({ model: llm.config }),
    'a.skill.md': skill('Read :path[a]'),
  });
  const expected = [true, 'judged not to meet "Is funny": Too dull.'];
  expect(await outcomes(app, { record: true })).toEqual(expected);
  const replies = 'workspace/a.skill.replies.json';
  expect(
    await outcomes(
      project({ 'a.skill.md': skill('Read :path[a]'), [replies]: app.read(replies) }),
      { replay: true },
    ),
  ).toEqual(expected);
  expect(
    (
      await outcomes(project({ 'a.skill.md': skill('Changed'), [replies]: app.read(replies) }), {
        replay: true,
      })
    )[0],
  ).toMatch(/--record again/);
});

test('JUnit output keeps text as text', async () => {
  const app = project({
    'a.skill.js': js('return "</failure>\\x07&";', {
      examples: [{ name: '"one"', result: 'x' }, {}],
    }),
  });
  const { out } = await app.exits(1, 'skill-test --reporter junit');
  expect(out).toMatch(
    /<testsuite name="a" tests="2" failures="1">.*name="&quot;one&quot;".*&lt;\/failure&gt;\ufffd&amp;/s,
  );
  expect(out.match(/<\/failure>/g)).toHaveLength(1);
});
