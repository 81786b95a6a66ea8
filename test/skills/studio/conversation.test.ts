import fs from 'node:fs';
import { expect, test } from 'vitest';
import { js, md, model, schema, until } from '../../support/project.js';
import { browse, studio } from '../../support/studio.js';

const png = Buffer.from('\x89PNG\r\n\x1a\n and the rest of a picture', 'latin1');
const file = { type: 'string', format: 'file' };

function upload(name, content, param) {
  return { name, param, data: Buffer.from(content).toString('base64') };
}

/** The last news of a run, with its id, or the error that has kept it from starting. */
async function outcomeOf(response) {
  const lines = (await (await response).text())
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  return { run: lines.find(({ type }) => type === 'start')?.run, ...lines.at(-1) };
}

async function choose(page, button, name, content) {
  const chooser = page.waitForEvent('filechooser');
  await page.getByRole('button', { name: button }).click();
  await (await chooser).setFiles({ name, mimeType: 'text/plain', buffer: Buffer.from(content) });
}

test('a person writes, attaches, picks a model and replies, also from the page of the run', async (context) => {
  const llm = await model([
    { calls: [['file-read', { path: 'notes.txt' }]] },
    'It is **fine**.',
    'Second answer',
    'Third answer',
  ]);
  const files = {
    'skills/ask.skill.md': '---\nargument-hint: [question]\n---\nBe brief.',
    'notes.txt': 'The note',
  };
  const settings = { model: llm.config, models: { quick: 'small-1' } };
  const { page, errors, visit, sees, press, card } = await browse(context, files, settings);
  await visit('skills/ask');
  await page.getByPlaceholder('[question]').fill('How is it?');
  await page.getByLabel('Model').selectOption('quick');
  await choose(page, 'Attach', 'a.zip', 'PK\x03\x04\0\0\0\0');
  await press('Run');
  await sees('a.zip is not text, a picture');
  await press('Remove a.zip');
  await choose(page, 'Attach', 'dot.png', png);
  await press('Run');
  await card('Result').locator('strong', { hasText: 'fine' }).waitFor();

  await page.getByLabel('Reply').fill('And then?');
  await page.keyboard.press('Control+Enter');
  await sees('Second answer', card('Answer'));
  await card('Answer').getByRole('link', { name: 'Show the run' }).click();
  await sees('With dot.png', card('Conversation'));
  await page.getByLabel('Reply').fill('And last?');
  await page.getByLabel('Model', { exact: true }).selectOption({ label: 'Another model…' });
  await page.getByLabel('Model id').fill('big:2');
  await press('Send');
  await sees('Third answer', card('Answer'));
  const bodies = llm.requests.map(({ body }) => body);
  expect(bodies.map((body) => body.model)).toEqual(['small-1', 'small-1', 'small-1', 'big:2']);
  for (const text of ['How is it?', png.toString('base64'), 'The note', 'And then?', 'And last?']) {
    expect(JSON.stringify(bodies[3].messages)).toContain(text);
  }

  await visit('runs');
  await sees('↳ And then?');
  await sees('Total cost');
  await page
    .getByRole('row', { name: /How is it/ })
    .getByRole('link')
    .click();
  await sees('file-read notes.txt', card('Calls'));
  await card('Calls')
    .getByRole('button', { name: /small-1/ })
    .last()
    .click();
  for (const text of ['System prompt', 'dot.png: image/png', '→ file-read', 'The note', 'fine']) {
    await sees(text, card('small-1'));
  }
  expect(errors).toEqual([]);
});

test("a model's markdown becomes elements, but never its HTML, a script's link or a request", async (context) => {
  const answer = [
    '# Title',
    'A &amp; B &#38;lt; `&amp;` \\*x\\* <b onclick="x()">bold</b>',
    '<script>document.title = 1</script>',
    '[good](https://example.com/?a=1&amp;b=2) [bad](javascript:alert(1)) [worse](JaVa&#115;cript:x)',
    '[data](data:text/html,x) [own](/api/run) ![cat](http://127.0.0.1:9/cat.png)',
    '- [x] done\n- two\n  1. inner',
    '| a | b |\n|---|--:|\n| 1 | 2 |',
    '```js\n<i>code</i>\n```',
  ].join('\n\n');
  const llm = await model([answer, `${'>'.repeat(20_000)} deep`]);
  const files = { 'skills/ask.skill.md': 'Say.' };
  const { page, errors, visit, sees, press } = await browse(context, files, { model: llm.config });
  await visit('skills/ask');
  await press('Run');
  await sees('Show the run');
  const shown = page.locator('.markdown');
  const text = await shown.innerText();
  expect(text).toContain('A & B &lt; &amp; *x* <b onclick="x()">bold</b>');
  expect(text).toContain('<script>document.title = 1</script>');
  expect(text).not.toContain('[x]');
  expect(await shown.locator('a').evaluateAll((links) => links.map(({ href }) => href))).toEqual([
    'https://example.com/?a=1&b=2',
    'http://127.0.0.1:9/cat.png',
  ]);
  expect(await shown.locator('img, script, b, i').count()).toBe(0);
  expect(await shown.locator('h3, ul ol li, td, pre').allInnerTexts()).toEqual([
    'Title',
    'inner',
    '1',
    '2',
    '<i>code</i>',
  ]);
  await press('Show as text');
  await sees('# Title');
  await press('Run');
  await sees('deep');
  expect(errors).toEqual([]);
});

test('a file param takes an upload or a path', async (context) => {
  const code = "return (await import('node:fs')).readFileSync(args.sheet, 'utf8');";
  const files = {
    'skills/read.skill.js': js(code, { params: schema({ sheet: file }) }),
    'here.csv': 'from the project',
  };
  const { page, visit, sees, press, card } = await browse(context, files);
  await visit('skills/read');
  await choose(page, 'Upload sheet', 'größe.csv', 'from the browser');
  await press('Run');
  await sees('from the browser', card('Result'));
  await press('Remove größe.csv');
  await page.getByLabel('sheet', { exact: true }).fill('here.csv');
  await press('Run');
  await sees('from the project', card('Result'));
});

test('uploads are checked, and none is left after a run that ends, fails or is stopped', async () => {
  const params = schema({ 'docs?': { type: 'array', items: file }, 'mode?': 'string' });
  const code = `
    if (args.mode === 'fail') throw new Error('No');
    if (args.mode === 'wait') await new Promise(() => {});
    const fs = await import('node:fs');
    return args.docs.map((path) => [path.split('/').at(-1), fs.readFileSync(path, 'hex')]);`;
  const { app, post, run } = await studio({ 'skills/take.skill.js': js(code, { params }) });
  const left = () => fs.readdirSync(app.env.TMPDIR).filter((name) => name.includes('upload'));
  const send = (files, mode) => post('run', { ref: 'take', files, args: { mode } });
  const two = [upload('a.bin', '\0\x01', 'docs'), upload('a.bin', '', 'docs')];
  expect((await outcomeOf(send(two))).result).toEqual([
    ['a.bin', '0001'],
    ['a.bin', ''],
  ]);
  expect((await outcomeOf(send(two, 'fail'))).error.message).toContain('No');
  const faults = [
    [upload('../a', 'x', 'docs'), 'is not the name of a file'],
    [upload('a', 'x', 'mode'), 'take cannot take a as mode'],
    [upload('a', 'x'), 'take is not a prompt'],
    [{ name: 'a' }, 'needs a name, and its data'],
    [upload('a', Buffer.alloc(50 * 2 ** 20), 'docs'), 'over the limit of 50 MiB'],
  ];
  for (const [bad, message] of faults) {
    expect((await outcomeOf(send([...two, bad]))).error.message).toContain(message);
  }
  expect(left()).toEqual([]);
  const waiting = await send(two, 'wait');
  expect(left()).toHaveLength(1);
  await waiting.body.cancel();
  await until(() => left().length === 0);
  await send(two, 'wait');
  run.child.kill('SIGTERM');
  await run.done;
  expect(left()).toEqual([]);
});

test("a reply keeps the command line's model, and does not run without its other settings", async () => {
  const llm = await model(['One', 'Two', 'Three', 'Four']);
  const files = { 'skills/ask.skill.md': md({}, 'Say.'), 'skills/sum.skill.js': js('return 1;') };
  const { app, post } = await studio(files, { model: llm.config });
  const newest = async () => (await (await post('runs', {})).json()).result[0].id;
  const reply = async (message) => outcomeOf(post('run', { after: await newest(), message }));
  await app.exits(0, 'ask -m other-1 --config model.temperature=0.25');
  expect((await reply(' ')).error.message).toBe('A reply needs a message');
  expect((await reply('More')).result).toBe('Two');
  expect((await reply('Again')).result).toBe('Three');
  expect(llm.requests[2].body).toMatchObject({ model: 'other-1', temperature: 0.25 });
  await app.exits(0, 'ask --config timeout=1m');
  expect((await reply('More')).error.message).toContain('began with --config timeout');
  await outcomeOf(post('run', { ref: 'sum' }));
  expect((await reply('More')).error.message).toContain('has no conversation');
});
