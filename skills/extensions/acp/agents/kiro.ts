import { own } from '#core/data';
import { type Equivalent, mcpCall, type Proposal } from '../equivalents.js';
import type { Preset } from './preset.js';

/** Kiro CLI. Its modes choose a way of working and not what it asks about, so none is set. */
export const kiro: Preset = {
  id: 'kiro',
  command: 'kiro-cli',
  args: ['acp'],
  agentName: 'Kiro CLI Agent',
  equivalents,
};

/**
 * Kiro titles a command and an MCP call alike, as `Running: …`, so only `_meta` tells them apart.
 */
function equivalents({ toolCall, announced }: Proposal): Equivalent[] | undefined {
  const identity = own(announced._meta, 'kiro');
  const server = own(identity, 'mcpServerName') ?? own(identity, 'serverName');
  if (typeof server !== 'string' || server === '') return undefined;
  const tool = own(identity, 'toolName') ?? toolCall.title?.split('/').at(-1);
  return mcpCall(toolCall, server, String(tool));
}
