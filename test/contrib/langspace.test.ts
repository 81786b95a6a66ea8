import { expect, test } from 'vitest';
import { cli, js, project, serve, until } from '../support/project.js';
import { startServer } from '../support/stores.js';
import { diagnose, withModel } from '../support/workflows.js';

const agent = 'agent "a" { instruction: "Be A." }\n';
const step = (name, more = '') => `step "${name}" { use: agent("a") ${more} }`;
const run = async (text, script, args, { files, ref = './p.ls', ...options } = {}) => {
  const setup = await withModel(script, { 'p.ls': agent + text, ...files }, options);
  return { ...setup, result: await setup.app.invoke(ref, args) };
};

test('parallel steps run together, and a loop breaks in the middle of its body', async () => {
  let waiting = 0;
  const script = async ({ last }) => {
    if (/left|right/.test(last)) {
      waiting++;
      await until(() => waiting >= 2);
    }
    if (last.includes('Rate')) return `{"stars":${last.includes('better') ? 5 : 1}}`;
    return last.includes('Improve') ? 'better' : 'side';
  };
  const { result, prompts } = await run(
    `pipeline "p" {
    parallel { ${step('l', 'prompt: "left"')} ${step('r', 'prompt: "right"')} }
    set $current: [step("l").output, step("r")].join("+")
    loop max: 5 {
      ${step('rate', 'input: $current  prompt: "Rate {{$iteration}}"  output_schema: { stars: number }')}
      break_if: step("rate").output.stars >= 4
      ${step('mend', 'input: $current  context: [$input, {k: 1}]  prompt: "Improve"')}
      set $current: step("mend").output
    }
    output: $current.upper() + (step("rate").tokens > 100 ? "!" : "?")
  }`,
    script,
    { input: '{{env.HOME}}' },
  );
  expect([result, prompts().slice(2)]).toEqual([
    'BETTER!',
    [
      '## Input\n\nside+side\n\nRate 1',
      '## Input\n\nside+side\n\n## Context\n\n{{env.HOME}}\n\n**k**: 1\n\nImprove',
      '## Input\n\nbetter\n\nRate 2',
    ],
  ]);
});

test('an intent with params, files, an approval and hooks', async () => {
  const text = `import "more.ls"
    agent "b" { extends: agent("a")  model: "own"  instruction_append: file("rules") }
    intent "i" {
      params: { dir: string required "Where"  depth: enum optional "low" ["low", "high"] }
      use: agent("b")  input: file("{{params.dir}}/*.txt")  prompt: "{{if params.depth == 'low'}}Skim{{else}}Read{{end}} {{word}}"
      require_approval: true  output: file("out/{{date.year}}.md")
      on_success: { write_file("hook", concat("ok ", output)) }  on_failure { write_file("hook", error) }
    }`;
  const files = {
    'more.ls': 'file "rules" { contents: ```md\n    One\n      two\n  ``` }',
    'd/a.txt': 'A',
  };
  const { app, llm } = await run(
    text,
    ['said'],
    { dir: 'd' },
    { files, answers: ['yes'], ref: './p.ls#i' },
  );
  expect([app.read(`out/${new Date().getUTCFullYear()}.md`), app.read('hook')]).toEqual([
    'said',
    'ok said',
  ]);
  expect([llm.requests[0].body.model, llm.requests[0].system, llm.requests[0].last]).toEqual([
    'own',
    expect.stringMatching(/Be A.\n\nOne\n {2}two$/),
    '## Input\n\n### d/a.txt\n```\nA\n```\n\nSkim word',
  ]);
  await expect(run(text, ['said'], { dir: 'd' }, { files, answers: ['no'] })).rejects.toMatchObject(
    { code: 'DENIED' },
  );
  const failing = await withModel([{ status: 400, message: 'refused' }], {
    'p.ls': agent + text,
    ...files,
  });
  await failing.app.exits(1, './p.ls --dir d');
  expect([failing.app.read('hook'), failing.app.has('out')]).toEqual([
    expect.stringContaining('refused'),
    false,
  ]);
});

test("a model's tools: a command, HTTP, a script, an MCP server and a built-in one", async () => {
  const web = await serve((request, response) => response.end(request.url));
  const other = project({ 'skills/add-one.skill.js': js('return args.n + 1;') });
  const nasty = "x'; touch ran #/../";
  const calls = [
    ['say', { words: [nasty, 'b'] }],
    ['get', { q: nasty }],
    ['twice', { n: 4 }],
    ['calc-add-one', { n: 1 }],
    ['file-read', { path: '.env' }],
    ['twice', {}],
  ];
  const text = `
    tool "say" { parameters: { words: array required  loud: bool optional true }  handler: shell { command: "printf '<%s>' {{if params.loud}}-v{{end}} {{params.words | join(' ')}}" } }
    tool "get" { parameters: { q: string required }  handler: http { url: "${web.url}/{{q}}"  query: { n: 1 } } }
    script "twice" { language: "bash"  parameters: { n: number required }  code: "echo $((LS_PARAM_N * 2))" }
    mcp "calc" { command: ${JSON.stringify(process.execPath)}  args: ${JSON.stringify([cli, '-C', other.dir, 'mcp-server'])} }
    intent "i" { use: agent("a")  tools: [say, tool("get"), mcp("calc").add_one, read_file]  scripts: [script("twice")] }`;
  const { app, llm } = await run(text, [{ calls }, 'done'], {}, { files: { '.env': 'A=1' } });
  const toolResults = llm.requests[1].body.messages
    .filter(({ role }) => role === 'tool')
    .map(({ content }) => content);
  expect([toolResults, app.has('ran')]).toEqual([
    [
      `<-v><${nasty}><b>`,
      expect.stringMatching(/^\/x'%3B.*%2F\?n=1$/),
      '8',
      '2',
      expect.stringContaining('DENIED'),
      expect.stringContaining('n is required'),
    ],
    false,
  ]);
});

test('if, for, a pipeline within an intent, a script as a step, and a host object that a skill defines', async () => {
  const text = `script "s" { language: "javascript"  parameters: { w: string required }  code: "console.log(JSON.parse(process.env.LS_PARAMS).w + '!')" }
    pipeline "p" { set $all: []  for w in $input { if w != "b" { step "s" { execute: script("s") { w: $w } }  set $all: $all + [step("s").output] } }  output: $all }
    intent "i" { run: pipeline("p") { input: git.staged_files() } }`;
  expect(
    (
      await run(
        text,
        ['unused'],
        {},
        { files: { 'skills/git-staged-files.skill.js': js("return ['a', 'b', 'c'];") } },
      )
    ).result,
  ).toEqual(['a!', 'c!']);
  await expect(
    run('pipeline "p" { step "s" { run: pipeline("p") } }', ['unused']),
  ).rejects.toMatchObject({
    code: 'LIMIT',
  });
});

test('a cron trigger is a schedule', async () => {
  const text =
    'pipeline "p" { output: $input }\ntrigger "p" { schedule: "* * * * * *"  run: pipeline("p") { input: "tick" }  on_complete: { write_file("out", output) } }';
  const app = project({ 'skills/t.ls': text });
  await startServer(app, '');
  await until(() => app.has('out') && app.read('out') === 'tick');
});

test('what is undefined is named, and hinders only the part that uses it', async () => {
  const text = `${agent}intent "good" { use: agent("a") }\nintent "bad" {\nuse: agent("b")\ninput: jira.issue(1)\ncontext: "{{a.b}}" }\nscript "s" { language: "sql" code: "" }`;
  expect(await diagnose('p.ls', text)).toEqual([
    'undefined@4',
    'undefined@5',
    'undefined@6',
    'unsupported@7',
  ]);
  const { app } = await withModel(['ok'], { 'p.ls': text });
  expect([
    await app.invoke('./p.ls#good'),
    (await app.failure('./p.ls#bad')).message,
    (await app.failure('./p.ls#none')).message,
  ]).toEqual([
    'ok',
    expect.stringContaining('jira.issue is not defined'),
    expect.stringContaining('#good, #bad'),
  ]);
  expect(
    await diagnose('p.ls', 'agent "a" { model "x"\ntemperature: ]\n}\nagent "a" {}\nnonsense'),
  ).toEqual(['syntax@1', 'syntax@2', 'duplicate-name@4', 'syntax@5']);
});
