// What a file's tools, scripts and MCP servers do. Each ends in a call of a skill, under the project's trust rules.
import { SkillError } from 'agent-apps';
import type { Request } from '../shared/calls.js';
import { bindCommand } from '../shared/command.js';
import { type Data, isMap, toText } from '../shared/values.js';
import { builtInTools, RunError, skillOf, withUnit } from './library.js';
import { paramsOf, withDefaults } from './schemas.js';
import { Scope } from './scope.js';
import {
  constantOf,
  type Entry,
  type Expression,
  entriesOf,
  itemsOf,
  type Nested,
  referenceOf,
  settingOf,
} from './syntax.js';

/** One line, so that the script's own lines keep nearly their numbers. */
const pythonPrelude = `${[
  'import json as _j, os as _o',
  "_p = _j.loads(_o.environ['LS_PARAMS'])",
  'globals().update({k: _j.dumps(v) if isinstance(v, (list, dict)) else v for k, v in _p.items()})',
].join('; ')}\n`;

/** Each language's usual runtime, the flag for code, and a first line that makes the parameters variables. */
export const languages: Map<string, [runtime: string, flag: string, prelude?: string]> = new Map([
  ['python', ['python3', '-c', pythonPrelude]],
  ['sh', ['sh', '-c']],
  ['shell', ['sh', '-c']],
  ['bash', ['bash', '-c']],
  ['javascript', ['node', '-e']],
]);

const textsOf = (value: unknown): Record<string, string> =>
  Object.fromEntries(
    Object.entries(isMap(value) ? value : {}).map(([key, item]) => [key, toText(item)]),
  );

async function runCommand(args: Data, { name }: Nested, { manager }: Scope): Promise<string> {
  const ran = await manager.invoke<{ stdout: string; stderr: string; exitCode: number }>(
    'shell',
    args,
    {
      label: name,
    },
  );
  const { stdout, stderr, exitCode } = ran;
  if (exitCode === 0) return stdout.trimEnd();
  throw new SkillError(
    'FAILED',
    `${name} has exited with ${exitCode}: ${(stderr || stdout).trim().slice(-2000)}`,
    {
      cause: ran,
    },
  );
}

/** `scope` has the script's parameters. With `code`, that runs in place of its own. */
export async function runScript(script: Nested, scope: Scope, code?: unknown): Promise<string> {
  const { entries } = script;
  const [usual, flag, prelude = ''] =
    languages.get(toText(constantOf(settingOf(entries, 'language')))) ?? [];
  const [written, path] = [settingOf(entries, 'code'), await scope.text(entries, 'path')];
  // Code is never interpolated: its parameters reach it as variables.
  const text =
    code ??
    (written?.kind === 'text'
      ? written.text
      : written
        ? await scope.evaluate(written)
        : await scope.manager.invoke('file-read', { path }));
  const params = scope.variables.get('params');
  const variables = Object.entries(textsOf(params)).map(([name, value]) => [
    `LS_PARAM_${name.toUpperCase().replace(/\W/g, '_')}`,
    value,
  ]);
  const env = {
    ...Object.fromEntries(variables),
    LS_PARAMS: JSON.stringify(params),
    LS_CODE: prelude + toText(text),
  };
  const timeout =
    (await scope.text(entries, 'timeout')) ??
    (await scope.text(entriesOf(settingOf(entries, 'limits')), 'timeout'));
  return runCommand(
    {
      command: `${constantOf(settingOf(entries, 'runtime')) ?? usual} ${flag} "$LS_CODE"`,
      env,
      timeout: withUnit(timeout),
    },
    script,
    scope,
  );
}

/** `scope` has the tool's parameters. */
export async function runTool(tool: Nested, scope: Scope): Promise<unknown> {
  const handler = settingOf(tool.entries, 'handler', 'function');
  const skill = skillBehind(tool);
  if (skill) return scope.manager.invoke(skill, scope.variables.get('params') as Data);
  const entries = [...tool.entries, ...entriesOf(handler)];
  if (handler?.kind === 'block' && handler.type === 'http') return fetchFor(entries, scope);
  const command = settingOf(entries, 'command');
  if (command?.kind !== 'text') throw new RunError(`The tool "${tool.name}" has no command`);
  return runCommand(
    {
      ...bindCommand(await scope.pieces(command)),
      cwd: await scope.text(entries, 'working_dir'),
      timeout: withUnit(await scope.text(entries, 'timeout')),
    },
    tool,
    scope,
  );
}

/** The skill that a tool only stands for: a built-in one, an MCP server's, or with `function` any. */
export function skillBehind({ name, entries }: Nested): string | undefined {
  const handler = settingOf(entries, 'handler', 'function');
  const reference = referenceOf(handler);
  if (reference)
    return reference.type === 'mcp'
      ? skillOf([reference.name, name])
      : (builtInTools.get(reference.name) ?? skillOf(reference.name.split('.')));
  return handler?.kind === 'member'
    ? mcpToolOf(handler)
    : handler?.kind === 'text' || handler?.kind === 'word'
      ? skillOf([toText(constantOf(handler))])
      : undefined;
}

/** `mcp("s").tool`, or `mcp("s")` for all of its tools. */
function mcpToolOf(item: Expression): string | undefined {
  const server = referenceOf(item.kind === 'member' ? item.of : item);
  return server?.type === 'mcp'
    ? skillOf([server.name, item.kind === 'member' ? toText(constantOf(item.key)) : '*'])
    : undefined;
}

async function fetchFor(entries: Entry[], scope: Scope): Promise<unknown> {
  const written = settingOf(entries, 'url');
  // A value must not lead to another path or host. One at the very start is the base address.
  const pieces =
    written?.kind === 'text'
      ? await scope.pieces(written)
      : [toText(await scope.get(entries, 'url'))];
  const texts = pieces.map((piece) =>
    typeof piece === 'string' ? piece : 'words' in piece ? piece.words.join(' ') : piece.value,
  );
  const address = texts
    .map((text, index) =>
      typeof pieces[index] === 'string' || texts.slice(0, index).join('') === ''
        ? text
        : encodeURIComponent(text),
    )
    .join('');
  if (texts.some((text, index) => typeof pieces[index] !== 'string' && /^\.\.?$/.test(text)))
    throw new RunError('A value in a URL cannot be . or ..');
  if (!URL.canParse(address)) throw new RunError(`${address} is not a URL`);
  const url = new URL(address);
  for (const [name, value] of Object.entries(textsOf(await scope.get(entries, 'query'))))
    if (value !== '') url.searchParams.set(name, value);
  const body = await scope.get(entries, 'body');
  const headers = {
    ...(isMap(body) && { 'content-type': 'application/json' }),
    ...textsOf(await scope.get(entries, 'headers')),
  };
  const args = {
    url: url.href,
    method: (await scope.text(entries, 'method'))?.toUpperCase(),
    headers,
    body: toText(body) || undefined,
  };
  const answer = await scope.manager.invoke<{ status: number; body: string }>('web-fetch', args);
  if (answer.status < 400) return answer.body;
  throw new SkillError(
    'FAILED',
    `${url.host} has answered with ${answer.status}: ${answer.body.slice(0, 500)}`,
    {
      cause: answer,
    },
  );
}

/** The arguments of `agent` for the `tools` and `scripts` among these entries. */
export async function toolsFor(
  entries: Entry[],
  scope: Scope,
): Promise<Pick<Request, 'tools' | 'offer' | 'functions'>> {
  const { run } = scope;
  const chosen = {
    tools: [] as string[],
    offer: [] as string[],
    functions: [] as NonNullable<Request['functions']>,
  };
  for (const item of ['tools', 'scripts'].flatMap((key) => itemsOf(settingOf(entries, key)))) {
    const { type = 'tool', name = toText(constantOf(item)) } = referenceOf(item) ?? {};
    const block = type === 'mcp' ? undefined : run.program.find(type, name);
    const skill =
      mcpToolOf(item) ?? (block ? skillBehind(block) : (builtInTools.get(name) ?? skillOf([name])));
    if (skill) {
      await declareServers(scope);
      // The file's tools are listed by its owner. The built-in ones keep their usual bounds.
      chosen[[...builtInTools.values()].includes(skill) ? 'offer' : 'tools'].push(skill);
    } else if (block) {
      const perform = type === 'script' ? runScript : runTool;
      const description = toText(constantOf(settingOf(block.entries, 'description'))) || name;
      chosen.functions.push({
        name,
        description,
        params: paramsOf(block.entries),
        run: (args, manager) =>
          perform(
            block,
            new Scope(run, undefined, withDefaults(block, args), scope.depth, manager),
          ),
      });
    }
  }
  return chosen;
}

/** Makes the file's MCP servers those of this call. None is started until one of its tools is wanted. */
export async function declareServers(scope: Scope): Promise<void> {
  const { program, ctx } = scope.run;
  const servers: [string, Data][] = [];
  for (const { name, entries } of program.all('mcp')) {
    const { command, args, env, url, headers } = await scope.map(entries);
    servers.push([
      name,
      url
        ? { url, headers: textsOf(headers) }
        : { command, args: [args ?? []].flat().map(toText), env: textsOf(env) },
    ]);
  }
  if (servers.length > 0)
    ctx.config.mcp = { ...(ctx.config.mcp as Data), ...Object.fromEntries(servers) };
}
