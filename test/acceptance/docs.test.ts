// The manual, run and checked against the product.
import fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import schema from '../../frontmatter.schema.json';
import { cli, project, repository } from '../support/project.js';

const read = (file) => fs.readFileSync(join(repository, file), 'utf8');
const under = (folder) =>
  fs.readdirSync(join(repository, folder), { recursive: true }).map((name) => join(folder, name));
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...['docs', 'contrib', 'examples'].flatMap(under),
].filter((name) => /(^docs\/.*|README|CONTRIBUTING|SKILL)\.md$/.test(name));
const blocksOf = (text) =>
  [...text.matchAll(/(?:as\s+`([^`]+)`:\n\n)?^```(\w*)\n(.*?)^```$/gms)].map(
    ([, file, language, code]) => ({
      file,
      language,
      code,
    }),
  );

/**
 * Saves each file of a page, and runs each of its commands. Gives how many outputs it has compared.
 */
async function follow(page) {
  const app = project();
  app.write(
    join(app.home, 'bin/agent-apps'),
    `#!/bin/sh\nexec '${process.execPath}' '${cli}' "$@"`,
  );
  fs.chmodSync(join(app.home, 'bin/agent-apps'), 0o755);
  const options = { program: 'sh', cwd: '.', env: { PATH: `${app.home}/bin:${app.env.PATH}` } };
  let outputs = 0;
  for (const { file, language, code } of blocksOf(read(page))) {
    if (file) app.write(join(options.cwd, file), code);
    for (const [, line, expected] of language === 'console'
      ? code.matchAll(/^\$ (.*)\n((?:[^$].*\n)*)/gm)
      : []) {
      const { out } = await app.exits(0, ['-c', line], options);
      if (expected && ++outputs) expect(out.trim(), line).toBe(expected.trim());
      if (line.startsWith('cd ')) options.cwd = line.slice(3);
    }
  }
  return outputs;
}

test.each([
  ['docs/tutorial.md', 7],
  ['docs/extending.md', 8],
])(
  '%s gives what it says, step by step',
  async (page, outputs) => {
    expect(await follow(page)).toBe(outputs);
  },
  120_000,
);

test('each example of an extension has fewer than 40 lines', () => {
  const examples = blocksOf(read('docs/extending.md')).filter(({ language }) => language === 'js');
  expect(examples.map(({ code }) => code.split('\n').length < 40)).toEqual(Array(7).fill(true));
});

test('every link leads to a file and a heading', () => {
  const anchorsOf = (file) =>
    read(file)
      .match(/^#+ .*/gm)
      .map((heading) =>
        heading
          .toLowerCase()
          .replace(/^#+ |[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  const broken = pages.flatMap((page) =>
    [
      ...read(page)
        .replace(/```.*?```|`[^`\n]*`/gs, '')
        .matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g),
    ].flatMap(([link, path, anchor]) => {
      const file = path ? relative('.', join(dirname(page), path)) : page;
      return fs.existsSync(join(repository, file)) && (!anchor || anchorsOf(file).includes(anchor))
        ? []
        : `${page} ${link}`;
    }),
  );
  expect([pages.length > 30, broken]).toEqual([true, []]);
});

test('every header in the manual is one that the schema accepts', () => {
  const validate = new Ajv({ strict: false }).compile(schema);
  const headers = pages.flatMap((page) =>
    blocksOf(read(page)).flatMap(({ language, code }) => {
      const header = language === 'yaml' ? code : /^---\n(.*?)^---$/ms.exec(code)?.[1];
      return /^metadata:/m.test(header ?? '') ? { page, data: parse(header) } : [];
    }),
  );
  expect(headers.length).toBeGreaterThan(15);
  expect(
    headers.flatMap(({ page, data }) => (validate(data) ? [] : [page, validate.errors[0]])),
  ).toEqual([]);
});

test('every built-in command is in the manual, and is shown there with flags that it has', async () => {
  const commands = await project().json('skill-list');
  const manual = pages.map(read).join('\n');
  expect(
    commands
      .map(({ name }) => name)
      .filter((name) => !new RegExp(`[\` ]${name}[\` \\n]`).test(manual)),
  ).toEqual([]);
  const runtime = await project().text('help');
  const wrong = commands.flatMap(({ name, params }) =>
    [...manual.matchAll(new RegExp(`(?:agent-apps |\`)${name} ([^\`\\n#]*)`, 'g'))]
      .flatMap(([, rest]) =>
        [...rest.replace(/"[^"]*"/g, '').matchAll(/--([a-z-]+)/g)].map(([, flag]) => flag),
      )
      .filter((flag) => !params?.properties?.[flag] && !runtime.includes(`--${flag} `))
      .map((flag) => `${name} --${flag}`),
  );
  expect(wrong).toEqual([]);
});
