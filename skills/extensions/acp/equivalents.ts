import { resolve } from 'node:path';
import type { Diff, ToolCallUpdate } from '@agentclientprotocol/sdk';
import { SkillError } from 'agent-apps';
import { type Data, isMap, own, textsOf } from '#core/data';
import { statOf } from '#core/files';
import { quoteWords, shorten } from '#core/text';
import type { Call } from '#kernel/context/context';
import { locate } from '../../pipeline/matching/paths.js';
import { serverName } from './tool-server.js';

const pathFields = ['path', 'file_path', 'absolute_path'];

/** What a coding agent asks permission for. */
export interface Proposal {
  /** The tool call, with the fields of the request laid over those of the updates. */
  toolCall: ToolCallUpdate;
  /** The tool call as the updates alone describe it. */
  announced: ToolCallUpdate;
  requestMeta: unknown;
  /** The names of the tools on our MCP server. */
  servedTools: string[];
  call: Call;
}

/** A call of one of our tools that would do what the agent wants to, or a part of it. */
export interface Equivalent {
  skill: string;
  args: Data;
}

/** Reads a request by the protocol's own fields. What is not understood is an `acp-action`. */
export function standardEquivalents(proposal: Proposal): Equivalent[] {
  const { toolCall, call } = proposal;
  const paths = pathsOf(toolCall);
  const url = inputText(toolCall, 'url');

  switch (toolCall.kind ?? 'other') {
    case 'think':
      return [];
    case 'read':
      if (paths.length === 0) break;
      return paths.map((path) => ({ skill: 'file-read', args: { path } }));
    case 'search': {
      const pattern = toolCall.title || '.';
      const places = paths.length > 0 ? paths : [call.cwd];
      return places.map((path) => ({ skill: 'file-search', args: { pattern, path } }));
    }
    case 'edit':
    case 'delete':
    case 'move':
      return fileChanges(toolCall, paths, call);
    case 'execute':
      return mcpCallInInput(toolCall) ?? [shellCallOf(toolCall)];
    case 'fetch':
      if (url === undefined) break;
      return [{ skill: 'web-fetch', args: { url } }];
    case 'other':
      // Our own skills are judged when the call arrives.
      if (namesServedTool(proposal)) return [];
  }
  return [otherAction(toolCall)];
}

/**
 * A call that the agent has itself attributed to an MCP server. Ours are judged when they arrive.
 */
export function mcpCall(toolCall: ToolCallUpdate, server: string, tool: string): Equivalent[] {
  if (server === serverName) return [];
  return [otherAction({ ...toolCall, kind: 'other', title: `${server}/${tool}` })];
}

/**
 * Codex gives an MCP call the kind of a command, and its input has a server and a tool where a
 * command would be.
 */
function mcpCallInInput(toolCall: ToolCallUpdate): Equivalent[] | undefined {
  const server = inputText(toolCall, 'server');
  const tool = inputText(toolCall, 'tool');
  if (!server || !tool || hasCommand(toolCall)) return undefined;
  return mcpCall(toolCall, server, tool);
}

function hasCommand({ rawInput }: ToolCallUpdate): boolean {
  return isMap(rawInput) && ('command' in rawInput || 'cmd' in rawInput);
}

export function shellCall(command: string, cwd?: string): Equivalent {
  return { skill: 'shell', args: cwd === undefined ? { command } : { command, cwd } };
}

/** A command that is not known for certain could be any, like one in a variable. */
export function unknownCommand({ title }: ToolCallUpdate): Equivalent {
  return shellCall(`$UNKNOWN # ${shorten(title ?? '', 200)}`);
}

/** The pattern of a glob can itself lead to another folder, which is then the one to judge. */
export function globCall(toolCall: ToolCallUpdate, { cwd }: Call): Equivalent {
  const pattern = inputText(toolCall, 'pattern') ?? '*';
  const fixedStart = pattern.replace(/[^/]*[*?[{].*$/s, '');
  const path = resolve(cwd, inputText(toolCall, 'path') ?? '.', fixedStart);
  return { skill: 'file-glob', args: { pattern, path } };
}

export function otherAction({ title, name, kind, rawInput }: ToolCallUpdate): Equivalent {
  const args = { title: title ?? name ?? 'unnamed', kind: kind ?? 'other', input: rawInput };
  return { skill: 'acp-action', args };
}

/** The first of the given fields of the raw input that holds text. */
export function inputText({ rawInput }: ToolCallUpdate, ...fields: string[]): string | undefined {
  return textsOf(fields.map((field) => own(rawInput, field))).find(Boolean);
}

export function diffsOf({ content }: ToolCallUpdate): Diff[] {
  return (content ?? []).filter((item) => item.type === 'diff');
}

function pathsOf(toolCall: ToolCallUpdate): string[] {
  const located = [...(toolCall.locations ?? []), ...diffsOf(toolCall)].map(({ path }) => path);
  const inputs = pathFields.map((field) => own(toolCall.rawInput, field));
  return [...new Set([...located, ...textsOf(inputs)])];
}

function fileChanges(toolCall: ToolCallUpdate, paths: string[], call: Call): Equivalent[] {
  const hasFolder = paths.some((path) => statOf(locate(path, call))?.isDirectory());
  if (hasFolder || paths.length === 0) {
    const action = `The coding agent may not ${toolCall.kind} a folder, or files that it does not name`;
    throw new SkillError('DENIED', `${action}: the rules could not judge that`);
  }
  return paths.flatMap((path) => {
    // One request may change a file in several places, and the owner must see each of them.
    const diffs = diffsOf(toolCall).filter((diff) => diff.path === path);
    if (diffs.length > 0) return diffs.map(changeOf);
    return [{ skill: 'file-write', args: { path, content: `(${toolCall.kind})` } }];
  });
}

function changeOf({ path, oldText, newText }: Diff): Equivalent {
  if (oldText) return { skill: 'file-edit', args: { path, old: oldText, new: newText } };
  return { skill: 'file-write', args: { path, content: newText } };
}

/** A command is a line, a list of words, or either of those with further words in `args`. */
function shellCallOf(toolCall: ToolCallUpdate): Equivalent {
  const { rawInput } = toolCall;
  const command = own(rawInput, 'command') ?? own(rawInput, 'cmd');
  const start = typeof command === 'string' ? command : quotedList(command);
  const line = `${start} ${quotedList(own(rawInput, 'args'))}`.trim();
  if (line === '') return unknownCommand(toolCall);
  return shellCall(line, inputText(toolCall, 'cwd', 'workdir', 'working_dir'));
}

function quotedList(words: unknown): string {
  return Array.isArray(words) ? quoteWords(words.map(String)) : '';
}

function namesServedTool({ toolCall, servedTools }: Proposal): boolean {
  const label = toolCall.name ?? reliableTitle(toolCall);
  return label !== undefined && servedTools.flatMap(spellingsOf).includes(label);
}

/** Agents use a command as its own title, so a title does not count if the input has a command. */
function reliableTitle(toolCall: ToolCallUpdate): string | undefined {
  return hasCommand(toolCall) ? undefined : (toolCall.title ?? undefined);
}

function spellingsOf(tool: string): string[] {
  const prefixes = ['', 'mcp_', 'mcp__', '@'];
  const qualifiedNames = ['_', '__', '/', ':'].map((separator) => serverName + separator + tool);
  const prefixed = prefixes.flatMap((prefix) => qualifiedNames.map((name) => prefix + name));
  return [...prefixed, `${tool} (${serverName} MCP Server)`];
}
