import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MarkdownStream, renderMarkdown } from '../../src/cli/markdown-stream.js';
import { startOnTerminal } from '../support/programs.js';
import { acting, echoMain, js, main, model, project } from '../support/project.js';

const samples = [
  ['# Title', 'Title'],
  ['Under\n===', 'Under\n─────'],
  ['Some **bold *and* more**, `a*b` and snake_case.', 'Some bold and more, `a*b` and snake_case.'],
  ['See [this](http://a.test/x) or http://b.test.', 'See this (http://a.test/x) or http://b.test.'],
  ['- one\n  - two\n- [x] three', '• one\n  • two\n• [x] three'],
  ['9. nine\n\n10. ten', '9. nine\n10. ten'],
  ['```js\na ** b;\n\n# c\n```', '  a ** b;\n  \n  # c'],
  ['> said\n> **so**', '│ said\n│ so'],
  ['| a | n |\n|---|--:|\n| 日本 | 10 |', 'a      n\n────  ──\n日本  10'],
  ['| a |\n|---|\n| b | lost |', '| a |\n|---|\n| b | lost |'],
  ['2 * 3 < 7 &amp; <b>x</b> &#27;[2J', '2 * 3 < 7 & <b>x</b> &#27;[2J'],
];

test.each([...samples, ['{"a": "\\"*b*\\""}', '{"a": "\\"*b*\\""}'], ['\x1b[2Jx', '\ufffd[2Jx']])(
  'renders %j',
  (source, shown) => expect(renderMarkdown(source)).toBe(shown),
);

function streamed(source, size) {
  const stream = new MarkdownStream();
  let shown = '';
  for (let at = 0; at < source.length; at += size) shown += stream.add(source.slice(at, at + size));
  return shown + stream.end();
}

test('a text looks the same however it is cut into pieces', () => {
  const blocks = fc.array(fc.constantFrom(...samples.map(([source]) => source)), { maxLength: 5 });
  const property = fc.property(blocks, fc.integer({ min: 1, max: 9 }), (sources, size) => {
    const source = sources.join('\n\n');
    expect(streamed(source, size)).toBe(renderMarkdown(source));
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('no word is lost, and no control character gets through', () => {
  const marks = [...'*_`#>-|[]() \n\n\x1b', '```', '1. ', '&#27;', ' word '];
  const property = fc.property(fc.array(fc.constantFrom(...marks), { size: 'medium' }), (parts) => {
    const source = parts.join('');
    const shown = streamed(source, 2);
    const count = (text) => text.split('word').length;
    expect(count(shown)).toBeGreaterThanOrEqual(count(renderMarkdown(source)));
    expect(shown).not.toMatch(/[^\P{Cc}\n\t]/u);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('words are given out before their paragraph ends', () => {
  const stream = new MarkdownStream();
  expect(['One tw', 'o **th', 'ree** f'].map((text) => stream.add(text))).toEqual([
    'One tw',
    'o',
    ' three f',
  ]);
});

test("only a model's answer is rendered, and only on a terminal", async (context) => {
  const llm = await model(['**Hi**']);
  const app = project({
    'main.skill.md': main({ model: llm.config }),
    'ask.skill.md': 'Ask.',
    'plain.skill.js': js('return "**Hi**";'),
  });
  const screen = async (line, env) => (await startOnTerminal(context, app, line, env).done).out;
  expect(await screen('ask')).toContain('\x1b[1mHi\x1b[22m');
  expect(await screen('ask', { NO_COLOR: '1' })).toMatch(/(?<!\*|\[1m)Hi\r\n.*\d+ tokens, /);
  expect(await screen('ask --json')).toBe('"**Hi**"\r\n');
  expect(await screen('plain')).toBe('**Hi**\r\n');
  expect(await app.run('ask')).toMatchObject({ out: '**Hi**\n', err: '' });
  app.write('main.skill.md', echoMain());
  app.write('ask.skill.md', '- item');
  expect(await screen('ask')).toContain('• item');
});

test('progress names the main argument, masked and cut', async (context) => {
  const command = `echo secret-one \x1b[2J ${'x'.repeat(200)}`;
  const env = { MY_TOKEN: 'secret-one' };
  const { app } = await acting([['shell', { command }]], { tools: 'shell', env });
  const { out } = await startOnTerminal(context, app, 'act', { NO_COLOR: '1' }).done;
  const [line] = /→ .*/.exec(out);
  expect(line).toMatch(/^→ shell echo \*\*\* \ufffd\[2J x+…$/);
  expect(line).toHaveLength(99);
});
