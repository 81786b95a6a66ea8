import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { project } from '../support/project.js';

test('a skill is an ES module whatever package.json says, with its own import.meta', async () => {
  const app = project({
    'package.json': '{ "type": "commonjs" }',
    'skills/a.skill.js':
      '#!/usr/bin/env agent-apps\nconst one = await Promise.resolve(1); export default () => [one, import.meta.url, import.meta.dirname, "import(x)"];',
  });
  const run = await app.exits(0, 'a');
  expect([JSON.parse(run.out), run.err]).toEqual([
    [1, pathToFileURL(app.path('skills/a.skill.js')).href, app.path('skills'), 'import(x)'],
    '',
  ]);
});

test('it imports packages, JSON, CommonJS and TypeScript, statically and dynamically', async () => {
  const app = project({
    'node_modules/esm/package.json': '{ "type": "module", "exports": { "import": "./i.js" } }',
    'node_modules/esm/i.js': 'export default await Promise.resolve("esm");',
    'node_modules/cjs/index.js': 'exports.word = "cjs";',
    'lib/data.json': '{ "word": "json" }',
    'lib/old.js': 'module.exports = { word: "old" };',
    'lib/index.ts': 'export * from "./more.js";',
    'lib/more.ts': 'export enum Word { Ts = "ts" }',
    'lib/late.ts': 'export const word: string = "late";',
    'skills/a.skill.ts': `import esm from 'esm'; import cjs, { word } from 'cjs'; import { sep } from 'path';
      import data from '../lib/data.json' with { type: 'json' }; import old from '../lib/old.js'; import { Word } from '../lib';
      import type { Nothing } from './nowhere.js';
      const name = 'late';
      export default async () => [esm, cjs.word, word, sep, data.word, old.word, Word.Ts, (await import(\`../lib/\${name}.ts\`)).word];`,
  });
  expect(await app.json('a')).toEqual(['esm', 'cjs', 'cjs', '/', 'json', 'old', 'ts', 'late']);
});

test('skills share a helper and see its live bindings, but two runtimes do not', async () => {
  const skill = 'import { bump, count } from "./counter.js"; export default () => (bump(), count);';
  const app = project({
    'skills/counter.ts': 'export let count = 0; export const bump = () => count++;',
    'skills/a.skill.js': skill,
    'skills/b.skill.ts': skill,
  });
  expect([
    await app.invoke('a'),
    await app.invoke('b'),
    await (await app.open()).invoke('a'),
  ]).toEqual([1, 2, 1]);
});

test('a cycle of imports loads, from both ends at once', async () => {
  const app = project({
    'skills/even.skill.js':
      'import { odd } from "./odd.skill.js"; export const even = (n) => n === 0 || odd(n - 1); export default () => even(4);',
    'skills/odd.skill.js':
      'import { even } from "./even.skill.js"; export const odd = (n) => n !== 0 && even(n - 1); export default () => odd(4);',
  });
  expect(await Promise.all([app.invoke('even'), app.invoke('odd')])).toEqual([true, false]);
});

test('a failure points at the line that the user wrote', async () => {
  const app = project({
    'skills/a.skill.ts':
      'interface A {\n  a: 1;\n}\n\n// note\nexport default function (): A {\n  throw new Error("no");\n}',
  });
  const error = await app.failure('a');
  expect(error).toMatchObject({
    code: 'FAILED',
    message: 'no',
    where: `${app.path('skills/a.skill.ts')}:7:9`,
  });
  expect(error.cause.stack).toContain('a.skill.ts:7:9');
});

test.each([
  ['import "./gone.js"; export default () => 1;', /gone\.js/, /a\.skill\.js/],
  ['import "gone-package"; export default () => 1;', /gone-package/, /a\.skill\.js/],
  ['import "./bad.ts"; export default () => 1;', /syntax error/, /bad\.ts:2/],
  [
    'import { typo } from "./good.js"; export default () => typo;',
    /does not export typo/,
    /a\.skill\.js/,
  ],
  ['\nthrow new Error("at load"); export default () => 1;', /at load/, /a\.skill\.js:2/],
  ['module.exports = () => 1;', /default export/, /a\.skill\.js/],
])('%j cannot be loaded, and says why', async (source, message, where) => {
  const app = project({
    'skills/a.skill.js': source,
    'skills/bad.ts': '\nlet = = 1',
    'skills/good.js': 'export const type = 1;',
  });
  expect(await app.failure('a')).toMatchObject({
    code: 'INVALID_SKILL',
    message: expect.stringMatching(message),
    where: expect.stringMatching(where),
  });
});
