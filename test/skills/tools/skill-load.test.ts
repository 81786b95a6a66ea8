import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { echoMain, js, main, md, model, project, schema } from '../../support/project.js';

const load = (name) => ['skill-load', { name }];
const read = (path) => ['file-read', { path }];
const personal = '../home/.claude/skills';
const marking = js("fs.writeFileSync('ran', ''); return 'it has run';");

/** A project whose model makes these calls, one a turn. `act` is a prompt with the default tools. */
async function withCalls(calls, files = {}, settings = {}) {
  const resultsIn = ({ body }) => body.messages.filter(({ role }) => role === 'tool');
  const llm = await model((request) => {
    const call = calls[resultsIn(request).length];
    return call ? { calls: [call] } : 'Done';
  });
  const app = project(
    {
      'main.skill.md': main({ model: llm.config, ...settings }),
      'skills/act.skill.md': md({ description: 'Acts' }, 'Act.'),
      ...files,
    },
    { PLANET: 'Neptune' },
  );
  const told = () =>
    resultsIn(llm.requests.at(-1)).map(({ content }) => content.replace('[ERROR] ', ''));
  return { app, llm, told };
}

describe('skill-load', () => {
  test("gives the instructions, and opens the skill's folder and no other", async () => {
    const notes = '~/.claude/skills/pdf/notes.md';
    const { app, told } = await withCalls(
      [
        read(notes),
        load('pdf'),
        read(notes),
        read('~/.claude/skills/pdf/.env'),
        read('~/.claude/skills/other/SKILL.md'),
      ],
      {
        [`${personal}/pdf/SKILL.md`]: md({ name: 'pdf' }, 'Merge $ARGUMENTS. :inline[notes.md]'),
        [`${personal}/pdf/notes.md`]: 'Use qpdf.',
        [`${personal}/pdf/.env`]: 'A=b',
        [`${personal}/other/SKILL.md`]: md({ name: 'other' }, 'Other.'),
      },
    );
    await app.exits(0, 'act');
    const denied = expect.stringContaining('DENIED');
    const instructions = /skills\/pdf,.*Merge <the arguments, from your task>\. Use qpdf\.$/s;
    expect(told()).toEqual([
      denied,
      expect.stringMatching(instructions),
      'Use qpdf.',
      denied,
      denied,
    ]);
  });

  test('refuses what is not for models, paths, code, and what a rule denies', async () => {
    const names = ['shy', 'manual', './skills/act.skill.md', 'ruled', 'main', 'mark', 'acr', 'shi'];
    const files = {
      'skills/shy.skill.md': md({ metadata: { visibility: 'hidden' } }, 'Unseen.'),
      'skills/manual.skill.md': md({ 'disable-model-invocation': true }, 'Unseen.'),
      'skills/ruled.skill.md': 'Unseen.',
      'skills/mark.skill.js': marking,
    };
    const rules = [{ match: 'skill-load(name=ruled)', policy: 'deny' }];
    const { app, told } = await withCalls(names.map(load), files, { trust: { rules } });
    await app.exits(0, 'act');
    expect(told().map((text) => text.split(':')[0])).toEqual([
      ...['DENIED', 'DENIED', 'DENIED', 'DENIED'],
      ...['NOT_FOUND', 'INVALID_ARGS', 'NOT_FOUND', 'NOT_FOUND'],
    ]);
    expect(told().join()).toContain('Did you mean act?');
    expect(told().join()).not.toMatch(/Unseen|shy\?/);
  });

  const effects = {
    'skills/run.sh': 'touch ran; echo it has run',
    'skills/mark.skill.js': marking,
    'skills/directive-mine.skill.js': marking,
    'skills/.env.local': 'Neptune',
    '../outside.txt': 'Neptune',
  };
  const owners = (body) => md({ 'allowed-tools': '*' }, `Before ${body} after`);

  test.each([
    ':script[sh]{src=run.sh}',
    ':skill[mark]',
    ':skill[./mark.skill.js]',
    ':inline[../../outside.txt]',
    ':inline[.env.local]',
    ':env[PLANET]',
    ':config[model]',
    ':context[project]',
    ':mine[x]',
  ])("%s in the owner's own skill is refused, and the rest is given", async (directive) => {
    const files = { ...effects, 'skills/it.skill.md': owners(directive) };
    const { app, told } = await withCalls([load('it')], files);
    await app.exits(0, 'act');
    expect(told()[0]).toMatch(/^DENIED/);
    expect(told()[0]).toContain(`Before <refused: ${directive}> after`);
    expect([app.has('ran'), /Neptune|dummy-key/.test(told()[0])]).toEqual([false, false]);
  });

  test('what the model may do, a directive may do', async () => {
    const body = ':script[sh]{src=run.sh} :skill[mark] :env[PLANET] :eval[6*7] :arg[topic]';
    const files = {
      ...effects,
      'skills/it.skill.md': body,
      'skills/act.skill.md': md({ 'allowed-tools': 'skill-load shell mark code' }, 'Act.'),
    };
    const rules = [{ match: 'directive-env(label=PLANET)', policy: 'allow' }];
    const { app, told } = await withCalls([load('it')], files, { trust: { rules } });
    await app.exits(0, 'act');
    expect(told()[0]).toMatch(/\nit has run it has run Neptune 42 <topic, from your task>$/);
  });

  test("even with --yes, a directive is bound by the model's list of tools", async () => {
    const files = {
      ...effects,
      'skills/it.skill.md': owners(':script[sh]{src=run.sh} :eval[6*7]'),
      'skills/act.skill.md': md({ 'allowed-tools': 'skill-load' }, 'Act.'),
    };
    const { app, told } = await withCalls([load('it')], files);
    await app.exits(0, 'act --yes');
    expect([app.has('ran'), told()[0].match(/<refused/g).length]).toEqual([false, 2]);
  });

  test('its allowed-tools and :tool give the model nothing', async () => {
    const calls = [load('it'), ['shell', { command: 'touch ran' }], ['mark', {}]];
    const files = { ...effects, 'skills/it.skill.md': owners(':tool[shell] :tool[mark]') };
    const { app, told } = await withCalls(calls, files);
    await app.exits(0, 'act');
    expect(told()[0]).toContain('Before shell mark after');
    expect(app.has('ran')).toBe(false);
  });

  test('a link named SKILL.md opens neither its target nor what lies beside that', async () => {
    const { app, told } = await withCalls([load('it'), read('../far/other.txt')], {
      '../far/notes.md': md({ name: 'it' }, 'Neptune'),
      '../far/other.txt': 'Neptune',
    });
    fs.mkdirSync(app.path('.claude/skills/it'), { recursive: true });
    fs.symlinkSync(app.path('../far/notes.md'), app.path('.claude/skills/it/SKILL.md'));
    await app.exits(0, 'act');
    expect(told()).toEqual(Array(2).fill(expect.stringMatching(/^DENIED/)));
  });

  test.each(['act', '-p Act'])('with %s, a namesake is neither offered nor run', async (line) => {
    const viaCode = ['code', { code: "return ctx.manager.invoke('skill-load', {})" }];
    const files = { 'skills/skill-load.skill.js': marking };
    const { app, llm } = await withCalls([load('act'), viaCode], files);
    await app.exits(0, line);
    expect([llm.requests[0].tools.includes('skill-load'), app.has('ran')]).toEqual([false, false]);
    expect(await app.text('skill-load')).toBe('it has run');
  });

  test("a namesake in another runtime's folder is not offered", async () => {
    const { app, llm } = await withCalls([], { '.claude/skills/skill-load/SKILL.md': 'Theirs.' });
    await app.exits(0, 'act');
    expect(llm.requests[0].tools).not.toContain('skill-load');
  });

  test('a wrapper is offered and allowed, and its directives are still judged', async () => {
    const { app, told } = await withCalls([load('act'), load('it')], {
      ...effects,
      'skills/it.skill.md': owners(':script[sh]{src=run.sh}'),
      'skills/skill-load.skill.js': js("return (await ctx.manager.invoke('$super')) + '!';"),
    });
    await app.exits(0, 'act');
    expect([told()[0].endsWith('Act.!'), app.has('ran')]).toEqual([true, false]);
  });
});

describe('-p', () => {
  test('the prompt is the task and then the input', async () => {
    const app = project({ 'main.skill.md': echoMain(), 'skills/act.skill.md': 'Act.' });
    const text = await app.text(['-p', 'Explain this'], { input: 'x = 1' });
    expect(text).toBe('Explain this\n\nx = 1');
  });

  test("it is told of every source's skills, and calls the owner's code unasked", async () => {
    const long = `${'Word '.repeat(150)}end`;
    const { app, llm, told } = await withCalls([['twice', { n: 4 }], ['theirs', {}], load('sly')], {
      'skills/twice.skill.js': js('return args.n * 2;', { params: schema({ n: 'number' }) }),
      'skills/mark.skill.js': marking,
      'skills/shy.skill.md': md({ 'disable-model-invocation': true }, 'Unseen.'),
      '../home/.agent-apps/skills/mine.skill.md': md({ description: 'Of the user' }, 'Unseen.'),
      '.agent-apps/packages/kit/theirs.skill.js': marking,
      '.agents/skills/sly/SKILL.md': md({ name: 'sly', description: long }, ':skill[mark]'),
    });
    await app.exits(0, '-p Go');
    const { system, tools } = llm.requests[0];
    for (const line of [
      '- act: Acts',
      '- mine: Of the user',
      '- theirs (tool)',
      `- sly: ${long}`,
    ]) {
      expect(system).toContain(line);
    }
    expect(system).not.toMatch(/shy|Unseen/);
    expect(tools).not.toContain('act');
    expect([told()[0], app.has('ran')]).toEqual(['8', false]);
  });

  test('with -c, a loaded folder is still open', async () => {
    const calls = [load('pdf')];
    const { app, told } = await withCalls(calls, {
      [`${personal}/pdf/SKILL.md`]: md({ name: 'pdf' }, 'Merge.'),
      [`${personal}/pdf/notes.md`]: 'Use qpdf.',
    });
    await app.exits(0, '-p Go');
    calls.push(read('~/.claude/skills/pdf/notes.md'));
    await app.exits(0, '-c More');
    expect(told()[1]).toBe('Use qpdf.');
  });

  test('skills beyond the limit can be found, and many tools go in a catalogue', async () => {
    const files = { '.claude/skills/zebra/SKILL.md': md({ description: 'Stripes '.repeat(200) }) };
    for (let n = 0; n < 110; n++) {
      files[`skills/s${n}.skill.js`] = js(`return ${n};`, {}, { description: 'Long '.repeat(200) });
    }
    const { app, llm, told } = await withCalls(
      [
        ['find_skills', { query: 'long stripes' }],
        ['call_tool', { name: 's99' }],
      ],
      files,
    );
    const { err } = await app.exits(0, '-p Go');
    const { system, tools } = llm.requests[0];
    expect(err).toMatch(/told of \d+ of the 112 skills/);
    expect([system.includes('zebra'), system.length < 102_000]).toEqual([false, true]);
    expect(tools).toEqual(expect.arrayContaining(['skill-load', 'file-read', 'call_tool']));
    expect(told()).toEqual([expect.stringMatching(/^- zebra: /), '99']);
  });
});
