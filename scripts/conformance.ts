// `npm run conformance`: the scenarios of MCP's conformance suite that apply to `mcp-server`. It
// fetches the suite, and the Node that the suite needs, from the registry.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

/** The source of a skill with this function body. */
function code(body: string): string {
  return `export const frontmatter = { description: 'For a scenario' };
const send = (ctx, text) => ctx.manager.invoke('gateway-send', { text }).then(() => new Promise((r) => setTimeout(r, 50)));
const image = { type: 'image', data: 'AA==', mimeType: 'image/png' };
const resource = { type: 'resource', resource: { uri: 'test://a', mimeType: 'text/plain', text: 'a' } };
export default async (ctx, args) => { ${body} };`;
}

const chatty = code(
  "for (const text of ['one', 'two', 'three']) await send(ctx, text); return 'done';",
);

const files = {
  'main.skill.md': '---\nmetadata: { role: main, model: { provider: sampling } }\n---\n',
  'test-simple-text.skill.js': code("return 'text';"),
  'test-image-content.skill.js': code('return { content: [image] };'),
  'test-audio-content.skill.js': code(
    "return { content: [{ type: 'audio', data: 'AA==', mimeType: 'audio/wav' }] };",
  ),
  'test-embedded-resource.skill.js': code('return { content: [resource] };'),
  'test-multiple-content-types.skill.js': code(
    "return { content: [{ type: 'text', text: 'a' }, image, resource] };",
  ),
  'test-tool-with-logging.skill.js': chatty,
  'test-tool-with-progress.skill.js': chatty,
  'test-error-handling.skill.js': code("throw new Error('on purpose');"),
  'test-sampling.skill.md': 'Answer :arg[prompt]',
  'test-elicitation.skill.js': code(
    "return ctx.manager.invoke('gateway-receive', { prompt: args.message }).catch(() => 'none');",
  ),
  'test-simple-prompt.skill.md': 'A simple prompt',
  'test-prompt-with-arguments.skill.md': 'With :arg[arg1] and :arg[arg2]',
};

const toolCalls = [
  'simple-text',
  'image',
  'audio',
  'embedded-resource',
  'mixed-content',
  'with-logging',
  'error',
  'with-progress',
  'sampling',
  'elicitation',
];
const scenarios = [
  'server-initialize',
  'logging-set-level',
  'ping',
  'completion-complete',
  'tools-list',
  'server-sse-multiple-streams',
  ...toolCalls.map((name) => `tools-call-${name}`),
  'prompts-list',
  'prompts-get-simple',
  'prompts-get-with-args',
  'dns-rebinding-protection',
];

const suitePackage = '@modelcontextprotocol/conformance@0.1.16';
const suite = ['-y', '-p', 'node@24', '-p', suitePackage, 'conformance'];

const cwd = fs.mkdtempSync(join(tmpdir(), 'agent-apps-conformance-'));
for (const [name, text] of Object.entries(files)) fs.writeFileSync(join(cwd, name), text);
const command = [resolve('dist/cli.cjs'), 'mcp-server', '--transport', 'http', '--port', '0'];
const server = spawn(process.execPath, command, { cwd, env: { HOME: cwd } });
const [firstOutput] = await once(server.stderr, 'data');
const url = /http:\S+/.exec(String(firstOutput))?.[0] ?? '';
server.stderr.resume();
for (const scenario of scenarios) {
  const args = [...suite, 'server', '--url', url, '--scenario', scenario];
  const { status, stdout } = spawnSync('npx', args, { cwd });
  console.log(status === 0 ? `passed  ${scenario}` : `FAILED  ${scenario}\n${stdout}`);
  if (status !== 0) process.exitCode = 1;
}
server.kill();
fs.rmSync(cwd, { recursive: true, force: true });
