import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { echoMain, js, main, md, model, project, repository, schema } from '../support/project.js';
import { formatNames, signature } from '../support/wire-formats.js';
import { png, wireServer } from '../support/wire-server.js';

const read = { calls: [['file-read', { path: 'note.txt' }]] };
const contents = ({ body }) => body.messages.slice(1).map(({ content }) => content);

async function talking(script, files = {}, settings = {}, env = {}) {
  const llm = await model(script);
  const app = project(
    {
      'main.skill.md': main({ model: llm.config, ...settings }),
      'skills/a.skill.md': 'First.',
      'skills/b.skill.md': 'Other.',
      'note.txt': 'Ferns.',
      ...files,
    },
    env,
  );
  return { llm, app };
}

test('-c goes on and on, with tool results, pictures and piped input', async () => {
  const { llm, app } = await talking([read, 'One', 'Two', 'Three'], { 'dot.png': png });
  await app.exits(0, 'a -a dot.png');
  app.write('note.txt', 'Changed.');
  expect(await app.text('-c and then')).toBe('Two');
  expect(await app.text('--continue more', { input: 'piped' })).toBe('Three');
  const [first, ...rest] = contents(llm.requests[3]);
  expect(JSON.stringify(first)).toContain(png.toString('base64'));
  expect(rest.slice(1)).toEqual(['Ferns.', 'One', 'and then', 'Two', 'more\n\npiped']);
});

test.for(formatNames)('-c goes on in another wire format, after %s', async (name) => {
  const first = await wireServer(name, [{ ...read, reasoning: 'Hm.' }, 'One']);
  const nextName = formatNames[(formatNames.indexOf(name) + 1) % formatNames.length];
  const second = await wireServer(nextName, ['Two']);
  const app = project({
    'main.skill.md': main({ model: first.config, models: { next: second.config } }),
    'skills/a.skill.md': 'First.',
    'note.txt': 'Ferns.',
  });
  await app.exits(0, 'a');
  expect(await app.text('-c more -m next')).toBe('Two');
  const [{ raw }] = second.requests;
  expect(raw).toMatch(/First\..*note\.txt.*Ferns\..*One.*more/);
  expect(raw).not.toContain(signature);
});

test('-c takes a run, or the last run of a skill', async () => {
  const { llm, app } = await talking(() => 'Yes');
  await app.exits(0, 'a');
  const [{ id }] = await app.json('run-list');
  await app.exits(0, 'b');
  for (const line of ['a -c why', `-c ${id} why`, `--run ${id.slice(0, 5)} -c why`]) {
    await app.exits(0, line);
    expect(contents(llm.requests.at(-1))).toEqual(['First.', 'Yes', 'why']);
  }
  await app.exits(0, `-c ${id}`, { input: 'piped' });
  expect(contents(llm.requests.at(-1))).toEqual(['First.', 'Yes', 'piped']);
});

test('no directive runs again, and neither a cache nor an earlier answer is used', async () => {
  const skill = md(
    { metadata: { cache: true, params: schema({ n: 'number' }) } },
    ':arg[n] :skill[count] :tool[count]',
  );
  const { llm, app } = await talking(['One', 'Two'], {
    'skills/a.skill.md': skill,
    'skills/count.skill.js': js('fs.appendFileSync("calls", "x\\n");'),
  });
  await app.exits(0, 'a 1');
  expect(await app.text('-c more')).toBe('Two');
  expect(app.lines('calls')).toHaveLength(1);
  expect(llm.requests[1].body.tools).toEqual(llm.requests[0].body.tools);
});

test("the skill's tools, --config and -m still hold, and --yes does not", async () => {
  const write = (path) => ({ calls: [['file-write', { path, content: 'x' }]] });
  const { llm, app } = await talking(['One', read, write('skills/x.skill.md'), 'Two', 'Three'], {
    'skills/a.skill.md': md({ 'allowed-tools': 'file-read file-write' }, 'First.'),
  });
  const deny = 'trust.rules=[{"match":"file-read","policy":"deny"}]';
  await app.exits(0, ['a', '--yes', '-m', 'chosen', '--config-json', deny]);
  await app.exits(0, '-c more');
  expect(contents(llm.requests[3]).filter((text) => /DENIED/.test(text))).toHaveLength(2);
  await app.exits(0, '-c again -m other');
  expect(llm.requests.slice(3).map(({ body }) => body.model)).toEqual(['chosen', 'other']);
});

test('-c goes on from the REPL, with the model that was chosen there', async () => {
  const { llm, app } = await talking(['One', 'Two']);
  await app.exits(0, 'repl', { input: '/model other\nhello\n' });
  expect(await app.text('-c more')).toBe('Two');
  expect(llm.requests.map(({ body }) => body.model)).toEqual(['other', 'other']);
});

test('no secret is kept', async () => {
  const env = { SHOP_TOKEN: 'dummy-token-1234' };
  const files = { 'note.txt': env.SHOP_TOKEN };
  const { llm, app } = await talking([read, 'One', 'Two'], files, {}, env);
  await app.exits(0, 'a --config model.api-key=dummy-key-5678');
  expect(app.read('.agent-apps/data.db')).not.toMatch(/dummy-(token|key)-\d/);
  expect((await app.exits(0, '-c more')).err).toContain('model.api-key was set to a secret');
  expect(contents(llm.requests[2])).toHaveLength(5);
});

test('a run that was cut short can be gone on with', async () => {
  const { llm, app } = await talking([read, 'Done']);
  await app.exits(4, 'a --config model.max-turns=1');
  expect(await app.text('-c finish')).toBe('Done');
  expect(contents(llm.requests[1]).slice(-2)).toEqual(['Ferns.', 'finish']);
});

test('a skill with returns gives data again', async () => {
  const skill = md({ metadata: { returns: schema({ n: 'number' }) } }, 'Count.');
  const { app } = await talking(['{"n":1}', '{"n":2}'], { 'skills/a.skill.md': skill });
  await app.exits(0, 'a');
  expect(await app.json('-c more')).toEqual({ n: 2 });
});

test("a provider of one's own is given the conversation as text", async () => {
  const provider = `const { text } = await ctx.locals.agent.callTool("file-read", { path: "note.txt" });
    return args.history.length ? JSON.stringify(args.history) : "Read " + text;`;
  const app = project({
    'main.skill.md': main({ model: { provider: 'mine' } }),
    'skills/agent-mine.skill.js': js(provider),
    'skills/a.skill.md': 'First.',
    'note.txt': 'Ferns.',
  });
  await app.exits(0, 'a');
  expect((await app.json('-c more')).map(({ text }) => text)).toEqual([
    'First.',
    '(I called file-read with {"path":"note.txt"}.)',
    'The result of file-read:\nFerns.',
    'Read Ferns.',
  ]);
});

test('a conversation of version 1 opens', async () => {
  const sample = fs.readFileSync(join(repository, 'test/fixtures/formats/conversation-1.db'));
  const { llm, app } = await talking(['Two'], { '.agent-apps/data.db': sample });
  await app.exits(0, '-c more');
  expect(llm.requests[0].body.model).toBe('chosen');
  expect(JSON.stringify(contents(llm.requests[0]))).toMatch(/First.*image\/png.*Moss.*One.*more/);
});

describe('with nothing to go on with', () => {
  test.for([
    ['now', '-c more', 'There is no conversation in this project'],
    ['a --config trace=false', '-c more', 'There is no conversation in this project'],
    ['a', 'b -c more', 'There is no conversation with b'],
    ['a', '-c 0123456789ab more', 'There is no run 0123456789ab'],
    ['a', '-c more --topic x', 'takes no --topic'],
  ])('after %s, %s says so', async ([first, second, message]) => {
    const files = { 'skills/a.skill.md': 'A.', 'skills/b.skill.md': 'B.' };
    const app = project({ 'main.skill.md': echoMain(), ...files });
    await app.exits(0, first);
    expect((await app.exits(2, second)).err).toContain(message);
  });
});
