import {
  type Equivalent,
  globCall,
  inputText,
  type Proposal,
  shellCall,
  standardEquivalents,
} from '../equivalents.js';
import type { Preset } from './preset.js';

const commandTools = ['Bash', 'PowerShell', 'Monitor'];
const fileTools = ['Read', 'Glob', 'Grep', 'Write', 'Edit', 'NotebookEdit'];
const webTools = ['WebFetch', 'WebSearch'];

/**
 * Even in its default mode, Claude Code does not ask about reads, about commands that it thinks
 * harmless, or about what its own settings allow. An `ask` rule comes before all of those.
 */
const settings = {
  permissions: { ask: [...commandTools, ...fileTools, ...webTools] },
  sandbox: { autoAllowBashIfSandboxed: false },
};

/** Claude Code, through its adapter. */
export const claude: Preset = {
  id: 'claude',
  command: 'claude-agent-acp',
  args: [],
  agentName: '@agentclientprotocol/claude-agent-acp',
  npmPackage: '@agentclientprotocol/claude-agent-acp',
  loginProgram: 'claude',
  askingMode: 'default',
  sessionMeta: { claudeCode: { options: { settings } } },
  equivalents,
  // A new message id is no sign of commentary here, as a long answer can span several replies.
  startsMessage: () => false,
};

function equivalents(proposal: Proposal): Equivalent[] | undefined {
  const { toolCall, call } = proposal;
  if (toolCall.name === 'Glob') return [globCall(toolCall, call)];

  // The adapter gives the next two the kind `other`, though one runs a command and
  // one edits a file.
  const command = inputText(toolCall, 'command');
  if (toolCall.name === 'Monitor' && command) return [shellCall(command)];
  if (toolCall.name === 'NotebookEdit') {
    const rawInput = { path: inputText(toolCall, 'notebook_path') };
    return standardEquivalents({ ...proposal, toolCall: { ...toolCall, kind: 'edit', rawInput } });
  }
  return undefined;
}
