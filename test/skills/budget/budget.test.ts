import { expect, test } from 'vitest';
import { js, main, md, model, project } from '../../support/project.js';

const tick = { calls: [['tick']] };

async function spending(script, budget, { settings = {}, more = {}, files = {} } = {}) {
  const llm = await model(script);
  const app = project({
    'main.skill.md': main({ model: { ...llm.config, ...settings }, budget, ...more }),
    'tick.skill.js': js('return (ctx.globals.ticks = (ctx.globals.ticks ?? 0) + 1);'),
    'ask.skill.md': md({ 'allowed-tools': 'tick inner' }, 'Go'),
    ...files,
  });
  return { app, requests: llm.requests };
}

test.each([
  [{ tokens: 400 }, 3, /400 tokens\. Spent: 450 tokens/],
  [{ calls: 2 }, 2, /2 calls to a model/],
  [{ cost: 0.5 }, 3, /\$0\.5\. Spent: 450 tokens, \$0\.6,/],
])('%j stops a runaway before its next tool call', async (budget, count, message) => {
  const { app, requests } = await spending([tick], budget, {
    more: { prices: { scripted: { input: 1000, output: 2000 } } },
  });
  expect(await app.failure('ask')).toMatchObject({
    code: 'BUDGET',
    message: expect.stringMatching(message),
    details: { spent: { calls: count } },
  });
  expect([requests.length, await app.invoke('tick')]).toEqual([count, count]);
});

test('an answer that just uses up the budget is kept, and each run has its own', async () => {
  const { app } = await spending(['Done'], { calls: 1, tokens: 100 });
  expect([await app.invoke('ask'), await app.invoke('ask')]).toEqual(['Done', 'Done']);
});

test('time ends a stalled request, and code', async () => {
  const { app } = await spending(
    [{ hang: true }],
    { time: '1s' },
    { files: { 'slow.skill.js': js('await new Promise(() => {});') } },
  );
  for (const ref of ['ask', 'slow']) expect((await app.exits(4, ref)).err).toMatch(/BUDGET.*1s/);
});

test("time does not end the owner's code that declares itself lasting", async () => {
  const wait = "await new Promise((resolve) => setTimeout(resolve, 400)); return 'done';";
  const app = project({
    'main.skill.md': main({ budget: { time: '100ms' } }),
    'brief.skill.js': js(wait),
    'server.skill.js': js(wait, { lasting: true }),
  });
  expect((await app.failure('brief')).code).toBe('BUDGET');
  expect(await app.invoke('server')).toBe('done');
});

test('parallel branches share one budget, and catching the refusal does not help', async () => {
  const fan = js(
    'return Promise.allSettled(Array.from({ length: 10 }, () => ctx.manager.invoke("ask")));',
  );
  const { app, requests } = await spending(
    ['Done'],
    { calls: 3 },
    { files: { 'fan.skill.js': fan } },
  );
  expect([(await app.failure('fan')).code, requests.length]).toEqual(['BUDGET', 3]);
});

test("a nested skill spends from its caller's budget, and its own is only its own", async () => {
  const script = ({ text, body }) => {
    if (text.includes('Inner')) return tick;
    return body.messages.length > 2 ? 'Done' : { calls: [['inner']] };
  };
  const inner = (budget) => ({
    files: { 'inner.skill.md': md({ 'allowed-tools': 'tick', metadata: { budget } }, 'Inner') },
  });
  const shared = await spending(script, { calls: 4 }, inner({ calls: 100 }));
  expect([(await shared.app.failure('ask')).code, shared.requests.length]).toEqual(['BUDGET', 4]);
  const apart = await spending(script, { calls: 10 }, inner({ calls: 2 }));
  expect([await apart.app.invoke('ask'), apart.requests.at(-1).last]).toEqual([
    'Done',
    expect.stringContaining('BUDGET'),
  ]);
});

test.each([
  { budget: false },
  { $inherit: false },
  { $remove: ['budget'] },
  { lasting: true },
  { budget: { cost: 99 }, prices: { scripted: { input: 0, output: 0 } } },
])('%j does not lift it', async (metadata) => {
  const more = { prices: { scripted: { input: 1000, output: 2000 } } };
  const { app, requests } = await spending([tick], { cost: 0.3 }, { more });
  const { model: own } = JSON.parse(/metadata: (.*)/.exec(app.read('main.skill.md'))[1]);
  app.write(
    'ask.skill.md',
    md({ 'allowed-tools': 'tick', metadata: { model: own, ...metadata } }, 'Go'),
  );
  expect([(await app.failure('ask')).code, requests.length]).toEqual(['BUDGET', 2]);
});

test('a cap on cost needs a price, which a known model has', async () => {
  const unknown = await spending(['Done'], { cost: 1 });
  expect([(await unknown.app.failure('ask')).message, unknown.requests.length]).toEqual([
    expect.stringContaining('price of scripted'),
    0,
  ]);
  const { app } = await spending(['Done'], { cost: 1 }, { settings: { id: 'gpt-4o-mini' } });
  await app.invoke('ask');
  expect((await app.invoke('run-list'))[0].cost).toBeCloseTo((100 * 0.15 + 50 * 0.6) / 1e6, 9);
});

test('a server that reports no usage, and a provider that reports nothing, are still counted', async () => {
  const silent = await spending([{ ...tick, noUsage: true }], { tokens: 500 });
  expect((await silent.app.failure('ask')).code).toBe('BUDGET');
  const loop = js('for (;;) await ctx.manager.invoke("agent", { prompt: "Hi" });');
  const { app } = await spending(
    [],
    { calls: 5 },
    { settings: { provider: 'echo' }, files: { 'loop.skill.js': loop } },
  );
  expect((await app.failure('loop')).details.spent.calls).toBe(5);
});

test('time that code has spent computing stops its next call', async () => {
  const app = project({
    'a.skill.js': js(
      'for (const end = Date.now() + 700; Date.now() < end; ); await ctx.manager.invoke("b");',
      {
        budget: { time: '600ms' },
      },
    ),
    'b.skill.js': js('fs.writeFileSync("ran", "");'),
  });
  await app.exits(4, 'a');
  expect(app.has('ran')).toBe(false);
});
