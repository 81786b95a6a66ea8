import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startOnTerminal } from '../../support/programs.js';
import { js, main, model, project, schema, until } from '../../support/project.js';

const wave = js(
  'return `waving at ${args.whom}`;',
  { params: schema({ whom: 'string' }) },
  { description: 'Wave' },
);
const withModel = async (script) => {
  const llm = await model(script);
  return {
    llm,
    app: project({ 'main.skill.md': main({ model: llm.config }), 'skills/wave.skill.js': wave }),
  };
};

test("the agent uses the project's skills unasked, and needs approval for a command", async () => {
  const { app, llm } = await withModel([
    {
      calls: [
        ['wave', { whom: 'you' }],
        ['shell', { command: 'touch ran' }],
      ],
    },
    'Done',
  ]);
  const { out } = await app.exits(0, ['repl', 'Greet me'], {
    input: 'Again\n/cost\n/clear\nAnew\n',
  });
  expect(llm.requests[1].text).toMatch(/waving at you\n.*DENIED/);
  expect([llm.requests[0].tools.includes('hub-add'), app.has('ran')]).toEqual([false, false]);
  expect(llm.requests.slice(2).map(({ text }) => text.includes('Greet me'))).toEqual([true, false]);
  expect(out).toContain('3 requests, 450 tokens');
});

test('with no model, commands work, and a failure does not end it', async () => {
  const app = project({ 'skills/wave.skill.js': wave });
  const lines = [
    'Hello',
    '/skils',
    '/run wave',
    '/run wave "a',
    '/run wave a --yes',
    '/skills',
    `/run wave --whom 'a "b"'\\ c`,
    '/run wave --help',
    '/exit',
    '/run wave late',
  ];
  const { out, err } = await app.exits(0, 'repl', { input: lines.join('\r\n') });
  expect(err).toMatch(/MODEL.*Did you mean \/skills.*whom is required.*not closed.*whole process/s);
  expect(out).toMatch(/^wave +Wave\nwaving at a "b" c\n.*--whom/s);
  expect(out).not.toContain('late');
  expect((await app.run('repl --task Hello')).code).not.toBe(0);
});

test('a wrapper can start the REPL, and another skill cannot', async () => {
  const app = project({
    'skills/repl.skill.js': js("ctx.log.warn('wrapped'); return ctx.manager.invoke('$super');"),
    'skills/other.skill.js': js("return ctx.manager.invoke('repl');"),
  });
  const { out, err } = await app.exits(0, 'repl', { input: '/cost\n' });
  expect(err).toContain('wrapped');
  expect(out).toContain('0 requests, 0 tokens (0 in, 0 out), $0.0000');
  expect((await app.run('other')).err).toContain('only from the command line');
});

test('at a terminal: Ctrl-C cancels the turn, Tab completes, history comes back, and an approval is asked', async (context) => {
  const { app, llm } = await withModel([
    { hang: true },
    { calls: [['shell', { command: 'touch ran' }]] },
    'Finished',
  ]);
  let run = startOnTerminal(context, app, 'repl');
  const type = async (keys, expected) => {
    const from = run.out.length;
    run.child.stdin.write(keys);
    await until(() => expected.test(run.out.slice(from)));
  };
  await until(() => run.out.includes('›'));
  await type('/run wave Al\r', /waving at Al.*›/s);
  await type('Think\r', /Waiting/);
  await until(() => llm.requests.length === 1);
  await type('\x03', /Cancelled.*›/s);
  await until(() => llm.requests[0].closed);
  await type('one\rtwo\r', /once/);
  expect(llm.requests[1].last).toMatch(/one\ntwo$/);
  await type('y\n', /Finished.*›/s);
  await type('\x03', /To leave.*›/s);
  app.write('late.skill.js', js('setTimeout(() => { throw new Error("stray"); }, 50);'));
  await type('/run late\r', /stray/);
  await type('/run wav', /wav/);
  await type('\t', /e /);
  await type('Bo\r', /waving at Bo.*›/s);
  await new Promise((done) => setTimeout(done, 200));
  run.child.stdin.write('\x04');
  expect([
    (await run.done).code,
    app.has('ran'),
    fs.statSync(join(app.home, '.agent-apps/repl-history')).mode & 0o777,
  ]).toEqual([0, true, 0o600]);
  run = startOnTerminal(context, app, 'repl');
  await until(() => run.out.includes('›'));
  await type('\x1b[A', /run wave Bo/);
});

test.each(['skills', 'cascade', 'middleware', 'compiling'])(
  'the lesson on %s needs no model, and marks the answers',
  async (topic) => {
    const app = project();
    const answers = [
      ...(await app.text(`tutor ${topic}`)).matchAll(/^The answer is: (.+?)\. [A-Za-z]/gm),
    ].map(([, text]) => text);
    expect(answers).toHaveLength(3);
    expect((await app.text(`tutor ${topic}`)).match(/^(?!The answer).{100,}/gm)).toBe(null);
    expect(
      await app.text('tutor', { input: [topic, 'nonsense', ...answers].join('\n') }),
    ).toContain('3 of 3 right');
  },
);

test('another lesson is written once, from the manual', async () => {
  const part = {
    heading: 'H',
    text: 'T\x1b[2J',
    question: 'Q?',
    right: 'yes',
    wrong: ['no'],
    why: 'W',
  };
  const { app, llm } = await withModel([JSON.stringify({ title: 'Cron', parts: [part] })]);
  const text = await app.text('tutor schedules', { input: 'no\n' });
  expect([text.includes('0 of 1 right'), text.includes('\x1b')]).toEqual([true, false]);
  expect(await app.text('tutor Schedules', { input: 'yes\n' })).toContain('1 of 1 right');
  expect(llm.requests.map(({ last }) => last.includes('# Schedules'))).toEqual([true]);
  expect((await project().run('tutor schedules')).err).toContain('These lessons need no model');
});
