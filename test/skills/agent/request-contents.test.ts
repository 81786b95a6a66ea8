import { expect, test } from 'vitest';
import { js, main, md, model, project } from '../../support/project.js';

async function requestsOf(script, tool, settings = {}) {
  const llm = await model(script);
  const app = project({
    'main.skill.md': main({ model: { ...llm.config, 'max-turns': 100, ...settings } }),
    'skills/ask.skill.md': md({ 'allowed-tools': ['look'] }, 'Look around.'),
    'skills/look.skill.js': js(tool, {
      params: { type: 'object', properties: { pin: { writeOnly: true } } },
    }),
    '.env': 'API_KEY=a-hidden-value',
  });
  await app.exits(0, 'ask');
  const { calls } = JSON.parse((await app.exits(0, 'run-show --json')).out);
  return calls.filter(({ kind }) => kind === 'request');
}

const look = { calls: [['look', {}]] };

test('the journal has each message and the system prompt once, however many turns there are', async () => {
  const requests = await requestsOf([...Array(40).fill(look), 'Done'], "return 'x'.repeat(500);");
  expect(requests.filter(({ system }) => system !== undefined)).toEqual([requests[0]]);
  expect(requests[0]).toMatchObject({
    messages: [{ number: 1, role: 'user', text: 'Look around.' }],
    tools: ['look'],
  });
  expect(requests[40]).toMatchObject({
    sent: [[1, 81]],
    messages: [
      { number: 80, role: 'assistant', text: '→ look {}' },
      { number: 81, role: 'tool', tool: 'look', text: 'x'.repeat(500) },
    ],
    result: 'Done',
  });
});

test('secrets are masked, and long results are cut with the short ones left whole', async () => {
  const tool = `return args.long ? '"\\n'.repeat(45_000) : { password: 'p4ssw0rd', note: 'a-hidden-value' };`;
  const calls = [
    ['look', { token: 'given-by-model', pin: '7391x' }],
    ['look', { long: true }],
  ];
  const requests = await requestsOf([{ calls }, 'Done'], tool);
  const [, short, long] = requests[1].messages;
  expect(Object.keys(JSON.parse(short.text))).toEqual(['password', 'note']);
  expect(long.text).toMatch(/… \[cut from 90000 characters\]$/);
  expect(JSON.stringify(requests)).not.toMatch(/p4ssw0rd|a-hidden-value|given-by-model|7391x/);
});

test('a result that is cut to make room is recorded as it was then sent', async () => {
  const tool = "return 'word '.repeat(2400);";
  const script = [...Array(5).fill({ ...look, noUsage: true }), 'Done'];
  const requests = await requestsOf(script, tool, { 'context-window': 12_000 });
  const cut = requests
    .flatMap(({ messages }) => messages)
    .find(({ text }) => /make room/.test(text));
  const { sent } = requests.find(({ messages }) => messages.includes(cut));
  expect(sent.slice(0, 2).map(([first]) => first)).toEqual([1, cut.number]);
});
