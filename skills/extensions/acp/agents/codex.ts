import type { ToolCallUpdate } from '@agentclientprotocol/sdk';
import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { parseCommandLine } from '../../../pipeline/matching/command-line.js';
import {
  diffsOf,
  type Equivalent,
  inputText,
  mcpCall,
  type Proposal,
  shellCall,
} from '../equivalents.js';
import type { Message, Preset } from './preset.js';

/** Codex, through its adapter. */
export const codex: Preset = {
  id: 'codex',
  command: 'codex-acp',
  args: [],
  agentName: '@agentclientprotocol/codex-acp',
  npmPackage: '@agentclientprotocol/codex-acp',
  loginProgram: 'codex',
  // In every other mode Codex changes the project without asking.
  askingMode: 'read-only',
  equivalents,
  isStatusReport: (toolCallId) => toolCallId.startsWith('mcp_startup.'),
  isErrorReport,
};

function equivalents({ toolCall, requestMeta }: Proposal): Equivalent[] | undefined {
  if (toolCall.kind === 'edit') assertNamesEveryFile(toolCall);
  if (toolCall.kind !== 'execute') return undefined;

  // An MCP call has the kind of a command. Only the adapter can set the marks that tell them apart.
  if (own(toolCall._meta, 'is_mcp_tool_call') || own(requestMeta, 'is_mcp_tool_approval')) {
    const server = inputText(toolCall, 'server', 'serverName') ?? 'unnamed';
    return mcpCall(toolCall, server, inputText(toolCall, 'tool') ?? 'unnamed');
  }

  const command = inputText(toolCall, 'command');
  const url = inputText(toolCall, 'url');
  const cwd = inputText(toolCall, 'cwd');
  if (command && isQuotedScript(command)) return [shellCall(`sh -c ${command}`, cwd)];
  if (url && !command) return [{ skill: 'web-fetch', args: { url } }];
  return undefined;
}

/**
 * The adapter takes `bash -lc` off a command, but leaves the quotes on a script that mixes their
 * kinds. Read as it stands, that script would be one word, in which no rule could find a command.
 */
function isQuotedScript(line: string): boolean {
  const [command] = parseCommandLine(line).commands;
  const program = command?.values[command.start] ?? '';
  const isOneQuotedWord = command?.values.length === 1 && /["']/.test(line);
  return isOneQuotedWord && /[\s;&|<>$`]/.test(program);
}

/**
 * The target of a move is named only in its diff, and the adapter leaves out a diff that is too
 * large.
 */
function assertNamesEveryFile(toolCall: ToolCallUpdate): void {
  const targets = new Set(diffsOf(toolCall).map(({ path }) => path));
  if (targets.size >= (toolCall.locations?.length ?? 0)) return;
  const action = 'The coding agent may not make a change that it does not show';
  throw new SkillError('DENIED', `${action}: the rules could not judge that`);
}

/**
 * The adapter ends a failed turn like any other, with the error as a paragraph of its own.
 * The model's messages have ids, and that paragraph has none.
 */
function isErrorReport({ id, text }: Message): boolean {
  return id === undefined && text.endsWith('\n\n');
}
