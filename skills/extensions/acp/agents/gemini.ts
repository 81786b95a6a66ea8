import type { ToolCallUpdate } from '@agentclientprotocol/sdk';
import { own } from '#core/data';
import { valueAt } from '#core/path-expression';
import { type Equivalent, mcpCall, otherAction, type Proposal } from '../equivalents.js';
import { geminiCommands } from './gemini-commands.js';
import type { Preset } from './preset.js';

/** Gemini CLI. It sends no raw input, so a request is read from its title and content. */
export const gemini: Preset = {
  id: 'gemini',
  command: 'gemini',
  args: ['--acp'],
  agentName: 'gemini-cli',
  npmPackage: '@google/gemini-cli',
  askingMode: 'default',
  asksWithoutModes: true,
  equivalents,
  // When its model's stream breaks, Gemini starts the message again and marks the first chunk.
  startsMessage: (chunk) => own(chunk._meta, 'reset') === true,
  totalOmitsThoughts: true,
};

function equivalents({ toolCall, call }: Proposal): Equivalent[] | undefined {
  // The title of an MCP call can be an argument that the model wrote, so `_meta` comes first.
  const mcp = valueAt(toolCall._meta, ['gemini-cli', 'mcp']);
  if (mcp) return mcpCall(toolCall, String(own(mcp, 'server_name')), String(own(mcp, 'tool_name')));
  if (toolCall.rawInput !== undefined) return undefined;

  if (toolCall.kind === 'execute') return geminiCommands(toolCall, call.cwd);
  if (toolCall.kind === 'fetch') return fetches(toolCall);
  // Gemini gives this kind to handing work to another agent, which may be a remote one.
  if (toolCall.kind === 'think') return [otherAction(toolCall)];
  return undefined;
}

/**
 * Gemini fetches each URL in a prompt. Unless the title shows all of them, the owner must judge
 * too.
 */
function fetches(toolCall: ToolCallUpdate): Equivalent[] {
  const title = toolCall.title ?? '';
  const prompt = /^Processing URLs and instructions from prompt: "(.*)"$/s.exec(title)?.[1];
  const urls = (prompt ?? title).split(/\s+/).filter((word) => word.includes('://'));
  const calls = urls.map((url): Equivalent => ({ skill: 'web-fetch', args: { url } }));

  // A long prompt is cut. A title of the other form shows a `url` that Gemini may
  // ignore for the prompt.
  const isWhole = prompt !== undefined && !prompt.endsWith('...');
  return isWhole && calls.length > 0 ? calls : [...calls, otherAction(toolCall)];
}
