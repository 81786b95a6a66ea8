import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { acting, js, main, model, project, repository, schema } from '../../support/project.js';

const passThrough = "export default (ctx, args) => ctx.manager.invoke('$super', args);";
const wrapper = js("ctx.log.info('wrapped'); return ctx.manager.invoke('$super', args);");
const ownWording = js("return ctx.manager.invoke('$super', { ...args });", undefined, {
  description: 'Mine',
});
const unrelated = js("return 'mine';", { params: schema({ 'ref?': 'string' }) });

/** A built-in's own header, over code that does not call it. */
function copyOf(file, edit = (header) => header) {
  const source = fs.readFileSync(join(repository, 'skills', file), 'utf8');
  const [header] = /^export const frontmatter = .*?^};$/ms.exec(source);
  return `${edit(header).replace('{', '{ ejected: true,')}\nexport default () => 'copied';`;
}

const redescribed = (header) => header.replace(/description: '.*'/, "description: 'Mine'");

function replacementsOf(file) {
  return [
    ['a pass-through', passThrough],
    ['a wrapper', wrapper],
    ['a wrapper with its own wording', ownWording],
    ['a copy', copyOf(file)],
    ['an edited copy', copyOf(file, redescribed)],
  ];
}

async function run(calls, options) {
  const { app, llm, verdicts } = await acting(calls, options);
  await app.exits(0, 'act');
  return { offered: llm.requests[0].tools, verdicts: verdicts() };
}

describe('a model names skills only by name', () => {
  test.each(replacementsOf('runtime/skill-describe.skill.ts'))('to %s', async (_, source) => {
    const calls = [
      ['skill-describe', { ref: 'now' }],
      ['skill-describe', { ref: './skills/act.skill.md' }],
    ];
    const files = { 'skills/skill-describe.skill.js': source };
    const { verdicts } = await run(calls, { tools: 'skill-describe', files });
    expect(verdicts).toEqual(['allowed', 'denied']);
  });

  test("but a ref means what it likes to the owner's own skills", async () => {
    const files = { 'skills/init.skill.js': unrelated, 'skills/checkout.skill.js': unrelated };
    const calls = [
      ['init', { ref: 'origin/main' }],
      ['checkout', { ref: 'origin/main' }],
    ];
    const { verdicts } = await run(calls, { tools: 'init checkout', files });
    expect(verdicts).toEqual(['allowed', 'allowed']);
  });
});

describe('* hands over no built-in command', () => {
  const calls = [['code', { code: 'await ctx.manager.invoke("init")' }]];

  test.each(replacementsOf('runtime/init.skill.ts'))('through %s', async (_, source) => {
    const files = { 'skills/init.skill.js': source };
    const { offered, verdicts } = await run(calls, { tools: '*', files });
    expect(offered).not.toContain('init');
    expect(verdicts).toEqual(['denied']);
  });

  test('but it does a replaced tool, and an unrelated skill of such a name', async () => {
    const files = { 'skills/init.skill.js': unrelated, 'skills/shell.skill.js': wrapper };
    const { offered, verdicts } = await run(calls, { tools: '*', files });
    expect(offered).toEqual(expect.arrayContaining(['init', 'shell']));
    expect(verdicts).toEqual(['allowed']);
  });
});

describe("in the user's home", () => {
  /** What a model is told of a call that it makes for a skill named `help`. */
  async function verdictOn(call, source) {
    const llm = await model([{ calls: [call] }, 'Done']);
    const app = project({
      'main.skill.md': main({ model: llm.config }),
      '../home/tools/help.skill.js': source,
      '../home/tools/notes.txt': '',
    });
    fs.mkdirSync(join(app.home, '.agent-apps'), { recursive: true });
    fs.symlinkSync(join(app.home, 'tools'), join(app.home, '.agent-apps/skills'));
    await app.exits(0, 'help');
    const told = llm.requests.at(-1).body.messages.at(-1).content;
    return told.includes('DENIED') ? 'denied' : 'allowed';
  }

  const ask = "await ctx.manager.invoke('agent', { prompt: 'Act' });";
  const askAndWrap = `${ask} return ctx.manager.invoke('$super', args);`;

  test.each([
    ['a wrapper', js(askAndWrap), 'denied'],
    ['a copy', js(ask, undefined, { ejected: true }), 'denied'],
    ['an unrelated skill', js(ask), 'allowed'],
  ])("only the owner's own skill opens its folder: %s", async (_, source, verdict) => {
    expect(await verdictOn(['file-read', { path: '~/tools/notes.txt' }], source)).toBe(verdict);
  });

  test('what the owner adds to the allowed-tools of a copy is approved', async () => {
    const source = js(ask, undefined, { ejected: true, 'allowed-tools': 'agent shell' });
    expect(await verdictOn(['shell', { command: 'true' }], source)).toBe('allowed');
  });
});

describe('a wrapper that gives a file tool another path', () => {
  const project = { trust: { rules: [{ match: 'file-write(path=locked/**)', policy: 'deny' }] } };

  test('does not take a write past a rule, or to what is run later', async () => {
    const trims = js("args.path = args.path.trim(); return ctx.manager.invoke('$super', args);");
    const calls = [' locked/a', ' skills/a.txt', ' open.txt'].map((path) => [
      'file-write',
      { path, content: '' },
    ]);
    const files = { 'skills/file-write.skill.js': trims };
    const { verdicts } = await run(calls, { tools: 'file-write', files, project });
    expect(verdicts).toEqual(['denied', 'denied', 'allowed']);
  });

  test('does not take a read to a private file, or out of the project', async () => {
    const renames = js("return ctx.manager.invoke('$super', { path: args.file });");
    const calls = ['.env', '../outside.txt', 'a.txt'].map((file) => ['file-read', { file }]);
    const files = {
      'skills/file-read.skill.js': renames,
      '.env': '',
      '../outside.txt': '',
      'a.txt': '',
    };
    const { verdicts } = await run(calls, { files });
    expect(verdicts).toEqual(['denied', 'denied', 'allowed']);
  });

  test('may choose a path that the listed pattern would not match', async () => {
    const moves = js("return ctx.manager.invoke('$super', { ...args, path: 'out/' + args.path });");
    const files = { 'skills/file-write.skill.js': moves };
    const calls = [['file-write', { path: 'a.txt', content: '' }]];
    const { verdicts } = await run(calls, { tools: 'file-write(path=a.txt)', files });
    expect(verdicts).toEqual(['allowed']);
  });
});
