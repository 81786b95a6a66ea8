import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as ash from '../../contrib/formats/agentshell/format-ash.skill.js';
import * as compose from '../../contrib/formats/compose/format-compose-yaml.skill.js';
import * as dip from '../../contrib/formats/dippin/format-dip.skill.js';
import * as hw from '../../contrib/formats/helloworld/format-hw.skill.js';
import * as ls from '../../contrib/formats/langspace/format-ls.skill.js';
import { bindCommand } from '../../contrib/formats/shared/command.js';
import * as slang from '../../contrib/formats/slang/format-slang.skill.js';
import { main, model, project, repository } from '../support/project.js';

const formats = {
  'release-note.dip': dip,
  'launch.compose.yaml': compose,
  'glossary.ash': ash,
  'motto.slang': slang,
  'reply.ls': ls,
  'garden.hw': hw,
};
const exampleOf = (name) =>
  fs.readFileSync(join(repository, 'examples/workflows/skills', name), 'utf8');
const fileOf = (name, text) => ({
  path: `/nowhere/${name}`,
  text,
  part: undefined,
  read: () => undefined,
  hasSkill: () => false,
});
const junk = [
  ...'{}[]()"\'`#@$:,.|=<>-\\ \t\n\0é😀',
  '->',
  '```',
  '{{',
  '}}',
  'end',
  'constructor',
  '__proto__',
  '\n  ',
  '99999999999999999999',
];

/**
 * An example with some of its pieces dropped, doubled, swapped for others of its own, or for junk.
 */
function mutationsOf(text) {
  const pieces = text.match(/\w+|\s+|./g);
  const edit = fc.tuple(
    fc.nat(pieces.length - 1),
    fc.nat(3),
    fc.array(fc.constantFrom(...pieces, ...junk, ...junk), { maxLength: 3 }),
  );
  const mutate = (edits) =>
    edits
      .reduce((now, [at, count, others]) => now.toSpliced(at, count, ...others), pieces)
      .join('');
  return fc.oneof(
    { weight: 5, arbitrary: fc.array(edit, { maxLength: 4 }).map(mutate) },
    {
      weight: 1,
      arbitrary: fc
        .array(fc.constantFrom(...pieces, ...junk), { size: 'medium' })
        .map((all) => all.join('')),
    },
  );
}

describe.each(Object.entries(formats))('%s', (name, format) => {
  test('mutated and random text gives diagnostics with their places, and never a crash', async () => {
    const property = fc.asyncProperty(mutationsOf(exampleOf(name)), async (text) => {
      const file = fileOf(name, text);
      format.describe(file);
      const diagnostics = await format.check(file);
      expect(
        diagnostics.filter(
          ({ line, column = 1 }) => !(line >= 1 && line <= text.split('\n').length && column >= 1),
        ),
      ).toEqual([]);
      if (diagnostics.every(({ severity }) => severity !== 'error')) {
        for (const use of ['graph', 'cost']) format[use]?.(file);
      }
    });
    await fc.assert(property, { seed: 7, numRuns: 1500 });
  });

  test('deep nesting and long lines are got through', async () => {
    const example = exampleOf(name);
    for (const piece of [
      '{',
      '(',
      '[',
      '"',
      'a ',
      ' ',
      '\n',
      '-',
      'not ',
      '<!--',
      '```',
      'a.',
      '${',
      '\\',
      'if a == b\n',
      'when a {',
      'x: {',
    ]) {
      for (const at of [0, example.length >> 1, example.length - 3]) {
        expect(
          await format.check(
            fileOf(name, example.slice(0, at) + piece.repeat(20_000) + example.slice(at)),
          ),
        ).toBeInstanceOf(Array);
      }
    }
  });

  test('a BOM, UTF-16, CRLF and tabs read like a clean file', async () => {
    const llm = await model(['{"approved":true,"advice":"","kind":"question"}']);
    const text = exampleOf(name).replace(/git log.*/, 'echo one');
    const forms = [
      text,
      `\ufeff${text.replaceAll('\n', '\r\n')}`,
      Buffer.from(`\ufeff${text}`, 'utf16le'),
      text.replace(/^( {2})+/gm, (indent) => '\t'.repeat(indent.length / 2)),
    ];
    const runs = forms.map(async (form) => {
      const app = project({ 'main.skill.md': main({ model: llm.config }), [name]: form });
      return (
        await app.text(`./${name}${name.endsWith('ash') ? ' word' : ''}`, { input: 'keep\n' })
      ).replace(/elapsed_ms":\d+/g, '');
    });
    const [clean, ...others] = await Promise.all(runs);
    expect([clean.length > 20, others]).toEqual([true, [clean, clean, clean]]);
  });
});

test('formatting Dippin is idempotent, and changes nothing but spacing', async () => {
  const meaning = async (text) => [
    dip.graph(fileOf('a.dip', text)),
    dip.cost(fileOf('a.dip', text)),
    (await dip.check(fileOf('a.dip', text))).map(({ code }) => code),
    text.replace(/\s/g, ''),
  ];
  const property = fc.asyncProperty(
    mutationsOf(
      `# top\n${exampleOf('release-note.dip').replace('  edges', '  # why\n  edges # here')}`,
    ),
    async (text) => {
      fc.pre(
        (await dip.check(fileOf('a.dip', text))).every(
          ({ code }) => code !== 'syntax' && code !== 'cycle',
        ),
      );
      const once = dip.format(fileOf('a.dip', text));
      expect([dip.format(fileOf('a.dip', once)), await meaning(once)]).toEqual([
        once,
        await meaning(text),
      ]);
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 400 });
});

test('a value reaches a command whole, in every kind of quoting, and is never run', () => {
  const app = project();
  const templates = [
    'printf %s V',
    'printf %s "V"',
    "printf %s 'V'",
    'printf %s "$(printf %s V)"',
    'printf %s "`printf %s \'V\'`"',
    "# it's\nprintf %s V",
    'cat <<END\nV\nEND',
    'cat <<END\n$(printf %s V)\nEND',
    'cat <<END-X >/dev/null\nx\nEND-X\nprintf %s V',
    'printf %s "$(case a in a) printf %s V;; esac)"',
    "printf %s $'it\\'s' >/dev/null; printf %s $'V'",
    ': $(( $(echo V | wc -c) + 1 )); [[ V == x ]] || [ 1 -gt 0 ] && printf %s V',
    "cat <<END >/dev/null\nit's\nEND\nprintf %s V",
    'x=$(( (1) )); printf %s "\\"" >/dev/null; printf %s V',
  ];
  const run = (template, value) => {
    const { command, env } = bindCommand(
      template.split(/(V)/).map((part) => (part === 'V' ? { value } : part)),
    );
    return execFileSync('bash', ['-c', command], {
      env: { ...env, PATH: process.env.PATH },
      cwd: app.dir,
    })
      .toString()
      .replace(/\n$/, '');
  };
  const value = `a  b * '"; touch ran; $(touch ran) \`touch ran\` \\ $HOME\nEND`;
  expect([templates.map((template) => run(template, value)), app.has('ran')]).toEqual([
    templates.map(() => value),
    false,
  ]);
  const sums = [
    'echo $((V + 1))',
    '[[ V -gt 1 ]] && echo 3',
    'n=V; echo $((n+1))',
    'let n=V+1; echo $n',
    'echo $[V+1]',
  ];
  for (const template of [
    ...sums,
    'a=(1 2 3); echo ${a[V]}',
    's=345; echo ${s:0:V-1}',
    "sh -c 'echo $((V+1))'",
  ]) {
    expect(run(template, '2')).toBe('3');
    expect(() => run(template, 'a[$(touch ran)]')).toThrow('could run as arithmetic');
  }
  expect(() => run('echo $((V))', 'PATH=0')).toThrow('whole number');
  for (const template of ["bash -c 'echo V'", 'eval "echo V"']) {
    expect(() => run(template, 'x; touch ran')).toThrow('as code');
  }
});
