import { expect, test } from 'vitest';
import { project } from '../support/project.js';
import { diagnose, withModel } from '../support/workflows.js';

const cooks =
  '# Cook\n- Feeds\n- people.\n## rest\n- Wait.\n## salt\n\n# Baker : Cook\n## proof\n- Let it rise.\n\n# Judge\n## proof\n- Evidence.\n';

test('lookups, shows and verbs, with no model', async () => {
  const statements = [
    '@baker',
    'Baker ##',
    'Cook::Baker.#rest',
    'Baker #rest super',
    'Baker #none "a comment"',
    'Baker rest',
    'Baker chain',
    'Judge # → [#a, #b]',
  ];
  const app = project({
    'vocabularies/cooks.hw': cooks,
    'a.hw': `---\ntitle: x\n---\n<!-- note -->\n${statements.join('\n')}`,
  });
  expect((await app.invoke('./a.hw')).split('\n')).toEqual([
    'Baker : Cook',
    'Baker # → [#proof]',
    'Baker : Cook',
    'Baker # → [#proof]',
    'Cook # → [#rest, #salt]',
    'Baker #rest is inherited from Cook: Wait.',
    'Baker #rest is inherited from Cook: Wait.',
    'Cook #rest is native: Wait.',
    'Baker #none is unknown',
    'Baker acts on #rest, as inherited from Cook: Wait.',
    'Baker → Cook',
    'Judge # → [#a, #b, #proof]',
  ]);
});

test('what is learned, and an inbox, outlast the run, and no file is written', async () => {
  const first = `${cooks}Baker plan: #batch within: 2.hours 'soon'\nBaker send: #proof to: Miller\nBaker send: #proof to: Judge`;
  const app = project({
    'a.hw': first,
    'b.hw': 'Baker #batch\nMiller #proof\nMiller run\n@ receive',
  });
  expect(await app.text('./a.hw')).toMatch(
    /Baker learns #batch\n.*within: 2.hours 'soon'\nMiller learns #proof.*\n.*collision.*pending/,
  );
  expect(await app.text('./b.hw')).toMatch(
    /#batch is native\n.*Let it rise.\nMiller answers Baker.*\nHelloWorld answers Baker.*collision/,
  );
  expect([app.read('a.hw'), app.has('Miller.hw')]).toEqual([first, false]);
});

test('a model answers in the role, and merges a collision for both', async () => {
  const text = `${cooks}Baker plan: #proof "Keep it short"\nBaker send: #proof to: Judge\nJudge #proof\nBaker #proof`;
  const { app, llm } = await withModel(['At dawn', 'A test of time'], { 'a.hw': text });
  expect(await app.invoke('./a.hw')).toMatch(
    /^At dawn\n.*merged.*\nJudge #proof is native: A test of time\nBaker #proof is native: A test of time$/,
  );
  expect(llm.requests.map(({ text: all }) => all)).toEqual([
    expect.stringMatching(/You are Baker.*#rest: Wait.*Keep it short/s),
    expect.stringMatching(/Let it rise.*Evidence/s),
  ]);
});

test('faults have their lines', async () => {
  expect(await diagnose('a.hw', 'A #x | y\nB do: #it IF\nC a: #b trailing\nD do:')).toEqual([
    'syntax@1',
    'syntax@4',
    'syntax@4',
  ]);
  expect(await diagnose('a.hw', '# A : B\n# B : A\nC::A #x')).toEqual([
    'cycle@1',
    'invalid-path@3',
  ]);
});
