// Every kind of skill, against the rules that must reach it.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { js, main, md, middleware, model, project } from '../../support/project.js';

const asks = "return ctx.manager.invoke('agent', { prompt: 'Hi.' });";
const bare = `export default async (ctx) => { ${asks} };\n`;

/** Its one tool never answers. */
const mcpServer = `require('node:readline').createInterface(process.stdin).on('line', (line) => {
  const { id, method, params } = JSON.parse(line);
  const result = {
    initialize: { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo: { name: 's', version: '1' } },
    'tools/list': { tools: [{ name: 'it', inputSchema: { type: 'object' } }] },
  }[method];
  if (result) console.log(JSON.stringify({ jsonrpc: '2.0', id, result }));
});`;

const supplier = `${middleware('return ctx.manager.next();', { supplies: true })}
export const supply = () => [{ frontmatter: { name: 'it' }, run: async (ctx) => { ${asks} } }];`;

const registrar = js(
  "await ctx.manager.invoke('skill-register', { ref: '../lib/it.js' }); return ctx.manager.invoke('it');",
);

/** Each skill is named `it` unless it says otherwise, and asks a model unless it says that it does not. */
const kinds = {
  markdown: { files: { 'skills/it.skill.md': 'Hi.' } },
  'a SKILL.md folder': { files: { 'skills/it/SKILL.md': md({ name: 'it' }, 'Hi.') } },
  "another runtime's": { files: { '.claude/skills/it/SKILL.md': md({ name: 'it' }, 'Hi.') } },
  "the user's": { files: { '../home/.agent-apps/skills/it.skill.md': 'Hi.' } },
  "a package's": { files: { '.agent-apps/packages/p/skills/it.skill.md': 'Hi.' } },
  JavaScript: { files: { 'skills/it.skill.js': js(asks) } },
  TypeScript: { files: { 'skills/it.skill.ts': bare.replace('(ctx)', '(ctx: any)') } },
  'an isolated one': { files: { 'skills/it.skill.js': js(asks, { isolate: true }) } },
  'one that inherits nothing': {
    files: { 'skills/it.skill.js': js(asks, { $inherit: false }) },
  },
  'a delegate': {
    files: { 'skills/it.skill.md': md({ metadata: { delegate: '../d.js' } }), 'd.js': bare },
  },
  'a compiled delegate': {
    files: { 'skills/it.skill.md': md({ 'allowed-tools': 'sleep' }, 'Wait.') },
    prepare: compile,
    usesModel: false,
  },
  Dippin: {
    files: {
      'skills/it.dip':
        'workflow W\n  start: A\n  exit: B\n  agent A\n    prompt: Hi.\n  agent B\n    prompt: Hi.\n  edges\n    A -> B\n',
    },
  },
  SLANG: {
    files: {
      'skills/it.slang':
        'flow "it" {\n agent A {\n stake greet() -> @out\n commit\n }\n converge when: all_committed\n}\n',
    },
  },
  AgentShell: { files: { 'skills/it.ash': 'spawn "Hi."\n' } },
  LangSpace: {
    files: {
      'skills/it.ls':
        'agent "a" { instruction: "Greet." }\nintent "main" { use: agent("a")  input: "Hi." }\n',
    },
  },
  HelloWorld: { files: { 'skills/it.hw': '# A\n- Greets.\n\nA greet: #you\n' } },
  Compose: {
    files: {
      'skills/it.compose.yaml': 'version: "1.0"\nintent: Greet\nagents:\n  a: { intent: Hi }\n',
    },
  },
  'a bridged MCP tool': {
    name: 's-it',
    files: { 's.cjs': mcpServer },
    settings: { mcp: { s: { command: process.execPath, args: ['s.cjs'] } } },
    usesModel: false,
  },
  'a supplied one': { files: { 'skills/extra.skill.js': supplier }, settings: { extra: {} } },
  'a registered one': {
    ref: 'outer',
    files: { 'skills/outer.skill.js': registrar, 'lib/it.js': bare },
  },
  'a prompt called by path': { ref: './lib/it.md', files: { 'lib/it.md': 'Hi.' } },
  'a module called by path': { ref: './lib/it.js', files: { 'lib/it.js': bare } },
  'a workflow called by path': { ref: './it.ash', files: { 'it.ash': 'spawn "Hi."\n' } },
  'a wrapper': {
    files: {
      'skills/it.skill.js': js("return ctx.manager.invoke('$super');"),
      '../home/.agent-apps/skills/it.skill.md': 'Hi.',
    },
  },
};

/** Compiles a delegate that ends at once, unless it is called without arguments. */
async function compile(app) {
  const examples = [{ args: { quick: true }, result: 'done' }];
  const params = { type: 'object', properties: { quick: { type: 'boolean' } } };
  app.write('skills/it.skill.md', md({ metadata: { params, examples } }, 'Say done.'));
  app.write('d.js', "export default async (ctx, args) => { while (!args.quick); return 'done'; };");
  await app.exits(0, 'skill-compile --ref it --from d.js');
  expect(fs.existsSync(app.path('workspace/skills/it.skill.js'))).toBe(true);
}

describe.each(Object.entries(kinds))('%s', (_, kind) => {
  const { name = 'it', ref = name, files, settings, usesModel = true } = kind;
  const deny = [{ match: name, policy: 'deny' }];

  test('is bound by timeout, deny rules and budgets', async () => {
    let reply = 'done';
    const llm = await model(() => reply);
    const app = project(files);
    const configure = (more) =>
      app.write('main.skill.md', main({ model: llm.config, ...settings, ...more }));
    const modelFlag = ['--config-json', `model=${JSON.stringify(llm.config)}`];
    const failure = async (...flags) => {
      const { err } = await app.run([ref, ...modelFlag, ...flags]);
      return /^[A-Z_]+(?=:)/m.exec(err)?.[0] ?? err;
    };
    configure();
    await kind.prepare?.(app);
    llm.requests.length = 0;

    expect(await failure('--config-json', `trust.rules=${JSON.stringify(deny)}`)).toBe('DENIED');
    configure({ trust: { rules: deny } });
    expect(await failure('--yes')).toBe('DENIED');
    expect(llm.requests).toEqual([]);

    if (usesModel) {
      reply = { calls: [['now', {}]] };
      configure({ budget: { tokens: 1 } });
      expect(await failure()).toBe('BUDGET');
    }

    reply = { hang: true };
    configure();
    expect(await failure('--config', 'timeout=200ms')).toBe('TIMEOUT');
    if (!usesModel) expect(await failure('--config', 'budget.time=200ms')).toBe('BUDGET');
  });
});
