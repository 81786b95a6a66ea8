import { join } from 'node:path';
import { expect, test } from 'vitest';
import { main, md, model, project, repository } from '../../support/project.js';

const picture = Buffer.from('\x89PNG\r\n\x1a\n0000', 'latin1');

async function talk(script, lines, { files = {}, args = 'repl' } = {}) {
  const llm = await model(script);
  const app = project({
    'main.skill.md': main({ model: llm.config, models: { fast: 'small' } }),
    'skills/greet.skill.md': 'Greet.',
    'my notes.txt': 'Water the ferns',
    'a.png': picture,
    ...files,
  });
  const { out, err } = await app.exits(0, args, { input: lines.join('\n') });
  return { app, out, err, requests: llm.requests };
}

test('tool results and loaded folders are kept between turns, until /clear', async () => {
  const notes = { calls: [['file-read', { path: '~/.claude/skills/pdf/notes.md' }]] };
  const { requests } = await talk(
    [{ calls: [['skill-load', { name: 'pdf' }]] }, 'One', notes, 'Two', notes, 'Three'],
    ['First', 'Second', '/clear', 'Third'],
    {
      files: {
        '../home/.claude/skills/pdf/SKILL.md': md({ description: 'For PDFs' }, 'Merge well.'),
        '../home/.claude/skills/pdf/notes.md': 'Use qpdf.',
      },
    },
  );
  expect(requests[0].system).toContain('- pdf: For PDFs');
  expect(requests[3].text).toMatch(/First.*Merge well.*One.*Second.*Use qpdf/s);
  expect(requests[5].text).not.toContain('Merge well');
  expect(requests[5].last).toContain('DENIED');
});

test('/model shows, chooses and resets, and -m holds for its line alone', async () => {
  const lines = ['/model', 'a', '/model fast', 'b', '/run greet', '/run greet -m x', 'c'];
  const { requests, out } = await talk(['Hi'], [...lines, '/model reset', 'd'], {
    args: 'repl -m first',
  });
  const ids = requests.map(({ body }) => body.model);
  expect(ids).toEqual(['first', 'small', 'small', 'x', 'small', 'first']);
  expect(out).toMatch(/is first \(openai\).*names fast.*now small.*first \(openai\) again/s);
  expect(requests.at(-1).body.messages).toHaveLength(8);
});

test('files go with the next message alone, and wait if it could not be sent', async () => {
  const { requests, err } = await talk(
    [{ status: 400 }, 'Hi'],
    [
      ...['/attach missing.txt', '/attach my notes.txt', 'Lost', 'First', 'Second'],
      ...['/attach a.png', '/detach', 'Third', '/run greet -a "my notes.txt"', '/run greet -c x'],
    ],
    { args: 'repl -a a.png' },
  );
  const counts = ({ body }) =>
    [/ferns/g, /image\/png/g].map((what) => JSON.stringify(body).match(what)?.length);
  expect(requests.slice(1).map(counts)).toEqual([
    [1, 1],
    [1, 1],
    [1, 1],
    [1, undefined],
  ]);
  expect(err).toMatch(/no file missing.txt.*Still attached: a.png, my notes.txt.*-c works only/s);
});

test('the agent reads the manual and checks a skill unasked, and reads no more of the package', async () => {
  const calls = [
    ['file-read', { path: join(repository, 'docs/skills.md') }],
    ['file-search', { path: join(repository, 'docs'), pattern: '^# The REPL|^## The REPL' }],
    ['skill-check', { ref: 'greet' }],
    ['file-read', { path: join(repository, 'package.json') }],
  ];
  const { requests } = await talk([{ calls }, 'Done'], ['Write a skill']);
  expect(requests[0].system).toContain(join(repository, 'docs'));
  const results = requests[1].body.messages.slice(-4).map(({ content }) => content);
  expect(results).toEqual(
    [/^# /, /exploring\.md/, /"valid": ?true/, /DENIED/].map((text) => expect.stringMatching(text)),
  );
});
