// What a file's tools, scripts and MCP servers do. Each ends in a call of a skill, under the
// project's trust rules.
import { SkillError } from 'agent-apps';
import type { Request, WorkflowTool } from '../shared/calls.js';
import { bindCommand, type Piece, type ShellResult, textOfPiece } from '../shared/command.js';
import { type Data, excerpt, isMap, toList, toText } from '../shared/values.js';
import { builtInTools, RunError, skillOf, withUnit } from './library.js';
import { paramsOf, withDefaults } from './schemas.js';
import { Scope } from './scope.js';
import {
  constantOf,
  constantTextOf,
  type Entry,
  type Expression,
  entriesOf,
  itemsOf,
  type Nested,
  ownerOf,
  referenceOf,
  settingOf,
} from './syntax.js';

/** It is one line, so that the script's own lines keep nearly their numbers. */
const pythonPrelude = [
  'import json as _j, os as _o; ',
  "_p = _j.loads(_o.environ['LS_PARAMS']); ",
  'globals().update({k: _j.dumps(v) if isinstance(v, (list, dict)) else v for k, v in _p.items()})',
  '\n',
].join('');

interface Language {
  /** The program that runs a script which names no `runtime`. */
  defaultRuntime: string;
  /** The flag with which that program takes code. */
  flag: string;
  /** A first line that makes the parameters variables. */
  prelude?: string;
}

export const languages: Map<string, Language> = new Map([
  ['python', { defaultRuntime: 'python3', flag: '-c', prelude: pythonPrelude }],
  ['sh', { defaultRuntime: 'sh', flag: '-c' }],
  ['shell', { defaultRuntime: 'sh', flag: '-c' }],
  ['bash', { defaultRuntime: 'bash', flag: '-c' }],
  ['javascript', { defaultRuntime: 'node', flag: '-e' }],
]);

/** A map with each of its values as text. Anything else gives the empty map. */
function textMapOf(value: unknown): Record<string, string> {
  if (!isMap(value)) return {};
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, toText(item)]));
}

async function runCommand(args: Data, { name }: Nested, { manager }: Scope): Promise<string> {
  const result = await manager.invoke<ShellResult>('shell', args, { label: name });
  const { stdout, stderr, exitCode } = result;
  if (exitCode === 0) return stdout.trimEnd();
  const complaint = excerpt((stderr || stdout).trim(), -2000);
  const message = `${name} has exited with ${exitCode}: ${complaint}`;
  throw new SkillError('FAILED', message, { cause: result });
}

/** `scope` has the script's parameters. With `code`, that runs in place of its own. */
export async function runScript(script: Nested, scope: Scope, code?: unknown): Promise<string> {
  const { entries } = script;
  const {
    defaultRuntime,
    flag,
    prelude = '',
  } = languages.get(constantTextOf(entries, 'language')) ?? {};
  const path = await scope.text(entries, 'path');
  const source = code ?? (await codeOf(script, path, scope));
  const env: Record<string, string> = {};
  for (const [name, value] of Object.entries(textMapOf(scope.params))) {
    env[`LS_PARAM_${name.toUpperCase().replace(/\W/g, '_')}`] = value;
  }
  env.LS_PARAMS = JSON.stringify(scope.params);
  env.LS_CODE = prelude + toText(source);
  const limits = entriesOf(settingOf(entries, 'limits'));
  const timeout = (await scope.text(entries, 'timeout')) ?? (await scope.text(limits, 'timeout'));
  const runtime = constantOf(settingOf(entries, 'runtime')) ?? defaultRuntime;
  const command = `${runtime} ${flag} "$LS_CODE"`;
  return runCommand({ command, env, timeout: withUnit(timeout) }, script, scope);
}

async function codeOf(
  { entries }: Nested,
  path: string | undefined,
  scope: Scope,
): Promise<unknown> {
  const code = settingOf(entries, 'code');
  if (!code) return scope.manager.invoke('file-read', { path });
  // Code is never interpolated: its parameters reach it as variables.
  return code.kind === 'text' ? code.text : scope.evaluate(code);
}

/** `scope` has the tool's parameters. */
export async function runTool(tool: Nested, scope: Scope): Promise<unknown> {
  const skill = skillBehind(tool);
  if (skill) return scope.manager.invoke(skill, scope.params);
  const handler = settingOf(tool.entries, 'handler', 'function');
  const entries = [...tool.entries, ...entriesOf(handler)];
  if (handler?.kind === 'block' && handler.type === 'http') return runHttp(entries, scope);
  const command = settingOf(entries, 'command');
  if (command?.kind !== 'text') throw new RunError(`The tool "${tool.name}" has no command`);
  const args = {
    ...bindCommand(await scope.pieces(command)),
    cwd: await scope.text(entries, 'working_dir'),
    timeout: withUnit(await scope.text(entries, 'timeout')),
  };
  return runCommand(args, tool, scope);
}

/**
 * The skill that a tool only stands for: a built-in one, an MCP server's, or with `function` any.
 */
export function skillBehind({ name, entries }: Nested): string | undefined {
  const handler = settingOf(entries, 'handler', 'function');
  const reference = referenceOf(handler);
  if (reference?.type === 'mcp') return skillOf([reference.name, name]);
  if (reference) return builtInTools.get(reference.name) ?? skillOf(reference.name.split('.'));
  if (handler?.kind === 'member') return mcpToolOf(handler);
  if (handler?.kind === 'text') return skillOf([handler.text]);
  if (handler?.kind === 'word') return skillOf([handler.name]);
  return undefined;
}

/** `mcp("s").tool`, or `mcp("s")` for all of its tools. */
function mcpToolOf(item: Expression): string | undefined {
  const server = referenceOf(ownerOf(item));
  if (server?.type !== 'mcp') return undefined;
  const tool = item.kind === 'member' ? toText(constantOf(item.key)) : '*';
  return skillOf([server.name, tool]);
}

async function runHttp(entries: Entry[], scope: Scope): Promise<unknown> {
  const url = await urlOf(entries, scope);
  const body = await scope.get(entries, 'body');
  const defaultHeaders = isMap(body) ? { 'content-type': 'application/json' } : {};
  const headers = { ...defaultHeaders, ...textMapOf(await scope.get(entries, 'headers')) };
  const method = await scope.text(entries, 'method');
  const args = {
    url: url.href,
    method: method?.toUpperCase(),
    headers,
    body: toText(body) || undefined,
  };
  const response = await scope.manager.invoke<{ status: number; body: string }>('web-fetch', args);
  if (response.status < 400) return response.body;
  const complaint = excerpt(response.body, 0, 500);
  const message = `${url.host} has answered with ${response.status}: ${complaint}`;
  throw new SkillError('FAILED', message, { cause: response });
}

async function urlOf(entries: Entry[], scope: Scope): Promise<URL> {
  const setting = settingOf(entries, 'url');
  const address =
    setting?.kind === 'text'
      ? joinAddress(await scope.pieces(setting))
      : toText(await scope.get(entries, 'url'));
  if (!URL.canParse(address)) throw new RunError(`${address} is not a URL`);
  const url = new URL(address);
  const query = textMapOf(await scope.get(entries, 'query'));
  for (const [name, value] of Object.entries(query)) {
    if (value !== '') url.searchParams.set(name, value);
  }
  return url;
}

/**
 * A value must not lead to another path or host, so it is encoded. Only one at the very start is
 * not, as that is the base address.
 */
function joinAddress(pieces: Piece[]): string {
  let address = '';
  for (const piece of pieces) {
    if (typeof piece === 'string') {
      address += piece;
      continue;
    }
    const value = textOfPiece(piece);
    if (value === '.' || value === '..') throw new RunError('A value in a URL cannot be . or ..');
    address += address === '' ? value : encodeURIComponent(value);
  }
  return address;
}

/** The arguments of `agent` for the `tools` and `scripts` that each of these blocks lists. */
export async function toolsFor(
  blocks: Entry[][],
  scope: Scope,
): Promise<Pick<Request, 'tools' | 'offer' | 'functions'>> {
  const items = blocks.flatMap((entries) => [
    ...itemsOf(settingOf(entries, 'tools')),
    ...itemsOf(settingOf(entries, 'scripts')),
  ]);
  const tools: string[] = [];
  const offer: string[] = [];
  const functions = new Map<string, WorkflowTool>();
  for (const item of items) {
    const { type = 'tool', name = toText(constantOf(item)) } = referenceOf(item) ?? {};
    const block = type === 'mcp' ? undefined : scope.run.program.find(type, name);
    const skillByName = builtInTools.get(name) ?? skillOf([name]);
    const skill = mcpToolOf(item) ?? (block ? skillBehind(block) : skillByName);
    if (skill) {
      await declareServers(scope);
      // To list a skill in `tools` is to allow it, as the file's owner may. A built-in tool is only
      // offered, and so keeps its usual bounds.
      const isBuiltIn = [...builtInTools.values()].includes(skill);
      if (isBuiltIn) offer.push(skill);
      else tools.push(skill);
    } else if (block) {
      functions.set(name, workflowToolOf(block, scope));
    }
  }
  return { tools, offer, functions: [...functions.values()] };
}

function workflowToolOf(block: Nested, { run, depth }: Scope): WorkflowTool {
  const { type, name, entries } = block;
  return {
    name,
    description: constantTextOf(entries, 'description') || name,
    params: paramsOf(entries),
    run(args, manager) {
      const scope = new Scope(run, undefined, withDefaults(block, args), depth, manager);
      return type === 'script' ? runScript(block, scope) : runTool(block, scope);
    },
  };
}

/**
 * Makes the file's MCP servers those of this call. None is started until one of its tools is
 * wanted.
 */
export async function declareServers(scope: Scope): Promise<void> {
  const { program, ctx } = scope.run;
  const servers = new Map<string, Data>();
  for (const { name, entries } of program.all('mcp')) {
    servers.set(name, serverOf(await scope.map(entries)));
  }
  if (servers.size === 0) return;
  ctx.config.mcp = { ...(ctx.config.mcp as Data), ...Object.fromEntries(servers) };
}

function serverOf({ command, args, env, url, headers }: Data): Data {
  if (url) return { url, headers: textMapOf(headers) };
  return { command, args: toList(args).map(toText), env: textMapOf(env) };
}
