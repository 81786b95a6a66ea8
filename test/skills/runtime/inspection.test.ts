import fs from 'node:fs';
import { delimiter, dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { need } from '../../support/programs.js';
import { cli, js, main, md, middleware, project, schema } from '../../support/project.js';

const params = schema({
  text: { type: 'string', description: 'What to say' },
  'maxItems?': { type: 'integer', default: 3 },
  'tone?': { enum: ['dry', 'warm', '$(x)'] },
});
const say = md(
  {
    description: 'Say it',
    metadata: { params, tags: ['talk'], examples: [{ args: { text: "it's", maxItems: 1 } }] },
  },
  'Hi',
);

test('help is made from the schema', async () => {
  const app = project({ 'say.skill.md': say });
  const usage = await app.text('say --help');
  for (const part of [
    'Usage: agent-apps say --text <string> [options]',
    'What to say (required)',
    '--max-items <integer>',
    '(default: 3)',
    '<dry|warm|',
    "--text 'it'\\''s' --max-items 1",
  ]) {
    expect(usage).toContain(part);
  }
  expect([await app.text('help say'), await app.text('help --ref say')]).toEqual([usage, usage]);
});

test('skill-list filters, and --all adds hidden and shadowed skills', async () => {
  const app = project({
    'skills/say.skill.md': say,
    'say.skill.md': 'Vintage',
    'skills/quiet.skill.js': js('', { visibility: 'hidden', tags: ['talk'] }),
  });
  expect(await app.json('skill-list --tags talk')).toEqual([
    { name: 'say', description: 'Say it', params, source: app.path('skills/say.skill.md') },
  ]);
  expect((await app.json('skill-list --tags talk --all')).map(({ name }) => name)).toEqual([
    'quiet',
    'say',
  ]);
  expect(await app.json('skill-list --query VINTAGE --all')).toMatchObject([
    { name: 'say', shadowedBy: app.path('skills/say.skill.md') },
  ]);
});

test('skill-describe gives the authority, nearest first', async () => {
  const app = project({
    'main.skill.md': main(),
    'skills/team/main.skill.md': md({}),
    'skills/team/say.skill.md': say,
  });
  expect(await app.invoke('skill-describe', { ref: 'say' })).toEqual({
    ...{ name: 'say', description: 'Say it', params, returns: null, tags: ['talk'], shadows: [] },
    source: app.path('skills/team/say.skill.md'),
    authority: [app.path('skills/team/main.skill.md'), app.path('main.skill.md')],
  });
});

test('doctor reports broken and shadowed skills, and the model without its key', async () => {
  const app = project({ 'skills/bad.skill.md': '---\n', 'skills/help.skill.js': js('') });
  expect(await app.json('doctor')).toMatchObject({
    node: process.version,
    problems: [expect.stringContaining('bad.skill.md:1')],
    shadowed: [{ name: 'help' }],
    model: { problem: 'No model is configured' },
  });
  const out = await app.text('doctor', { env: { OPENAI_API_KEY: 'dummy-key' } });
  expect([JSON.parse(out).model, out.includes('dummy-key')]).toEqual([
    { provider: 'openai', id: expect.any(String), why: 'OPENAI_API_KEY is set' },
    false,
  ]);
});

test('init makes a project that works, wherever it is, and overwrites nothing', async () => {
  const app = project({ 'agent/README.md': 'mine' });
  expect(await app.text('init --dir agent')).toMatch(/kept +agent\/README\.md/);
  expect(await app.text('hello', { cwd: 'agent' })).toBe('Hello, World!');
  expect(await app.text('summarize tides --config model.provider=echo', { cwd: 'agent' })).toMatch(
    /2 sentences.*tides/s,
  );
  expect(app.read('agent/README.md')).toBe('mine');
  expect((await app.exits(1, 'init --dir agent/README.md')).err).toMatch(/cannot be written/);
});

describe('a service', () => {
  const settings = schema({ 'maxItems?': { type: 'integer', default: 3 } });
  const service = (metadata) =>
    js('', { role: 'service', params: settings, ...metadata }, { description: 'Watch the tide' });

  test('has help that says what starts it, and is not offered as a command', async () => {
    const app = project({
      'skills/tide.skill.js': service({ 'started-by': ['moon'] }),
      'skills/clock.skill.js': service({ always: true }),
    });
    const usage = await app.text('help tide');
    expect(usage).toContain('starts it if the main skill has the metadata key tide or moon.');
    expect(usage).toMatch(/Settings:\n +maxItems <integer> +\(default: 3\)/);
    expect(usage).not.toContain('Usage:');
    expect(await app.text('help clock')).toContain('always starts it');
    expect(await app.text('help')).not.toContain('tide');
    expect(await app.text('completion --shell bash -- tid')).toBe('');
    expect(await app.text('completion --shell bash -- tide --max')).toBe('');
    expect(await app.json('skill-describe --ref tide')).toMatchObject({ role: 'service' });
  });

  test('is told apart from a command of its name, and neither shadows the other', async () => {
    const app = project({
      'skills/tide.skill.js': service(),
      'tide.skill.md': md({ description: 'Tell the tide' }, 'Hi'),
    });
    const listed = await app.json('skill-list --query tide --all');
    expect(listed.map(({ role, shadowedBy }) => [role, shadowedBy])).toEqual([
      ['service', undefined],
      [undefined, undefined],
    ]);
    expect(await app.text('help tide')).toContain('Usage: agent-apps tide');
    expect(await app.json('doctor')).toMatchObject({ problems: [], shadowed: [] });
  });
});

describe('completion', () => {
  function watched() {
    const touch = 'process.getBuiltinModule("fs").writeFileSync("ran", "");';
    const app = project({
      'main.skill.js': `${touch} const role = 'main'; export const frontmatter = { metadata: { role } };`,
      'skills/validate-args.skill.js': touch + middleware(''),
      'skills/completion.skill.js': touch + js(''),
      'skills/salute.skill.js': `${touch} export const frontmatter = make();`,
      'skills/say.skill.md': say,
    });
    fs.symlinkSync(cli, `${app.home}/agent-apps`);
    app.env.PATH = [app.home, dirname(process.execPath), app.env.PATH].join(delimiter);
    return app;
  }

  const drivers = {
    bash: (line) =>
      `source <(agent-apps completion --shell bash); COMP_WORDS=(agent-apps ${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _agent_apps; echo "\${COMPREPLY[@]}"`,
    zsh: (line) =>
      `compdef() {}; compadd() { shift; echo "$@" }; source <(agent-apps completion --shell zsh); words=(agent-apps ${line}); CURRENT=$#words; _agent_apps`,
    fish: (line) =>
      `agent-apps completion --shell fish | source; complete -C 'agent-apps ${line.replace('""', '')}'`,
  };

  test.for(Object.keys(drivers))(
    '%s completes names, flags and choices, and runs no project code',
    async (shell, context) => {
      need(context, shell);
      const app = watched();
      const complete = async (line) =>
        (await app.text(['-c', drivers[shell](line)], { program: shell })).split(/\s+/).sort();
      expect(await complete('sa')).toEqual(['salute', 'say']);
      expect(await complete('-q say --ma')).toEqual(['--max-items']);
      expect(await complete('say --tone ""')).toEqual(['dry', 'warm']);
      expect(await complete('salute --dr')).toEqual(['--dry-run']);
      expect(app.has('ran')).toBe(false);
    },
  );
});
