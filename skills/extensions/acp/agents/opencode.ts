import { SkillError } from 'agent-apps';
import { type Data, isMap, own, tryJson } from '#core/data';
import type { Env } from '#core/home';
import {
  type Equivalent,
  globCall,
  inputText,
  otherAction,
  type Proposal,
  shellCall,
  unknownCommand,
} from '../equivalents.js';
import { serverName } from '../tool-server.js';
import type { Preset } from './preset.js';

/** opencode's own agents allow nearly everything, so we define one. Each agent is a mode. */
const askingAgent = 'agent-apps';

/** The last entry that matches decides, and an agent's entries come after the user's own. */
const permission = {
  '*': 'ask',
  // Our own skills are judged when the call arrives.
  [`${serverName}_*`]: 'allow',
  todowrite: 'allow',
  // A subagent has permissions of its own, and its requests are not passed on to the client.
  task: 'deny',
  // These wait for a person at opencode's own screen.
  question: 'deny',
  plan_enter: 'deny',
  plan_exit: 'deny',
};

export const opencode: Preset = {
  id: 'opencode',
  command: 'opencode',
  args: ['acp'],
  agentName: 'OpenCode',
  npmPackage: 'opencode-ai',
  askingMode: askingAgent,
  variables,
  equivalents,
  // The request for a read has no path, a command's has no folder, and a search's no tool name.
  needsUpdate: ({ kind }) => kind === 'read' || kind === 'execute' || kind === 'search',
};

function variables(env: Env): Env {
  const config = tryJson(env.OPENCODE_CONFIG_CONTENT || '{}');
  if (!isMap(config)) {
    throw new SkillError('MODEL', 'OPENCODE_CONFIG_CONTENT is not a JSON object', {
      hint: 'The settings that make opencode ask before it acts are added to that variable.',
    });
  }
  const agent = { ...sectionOf(config, 'agent'), [askingAgent]: { mode: 'primary', permission } };
  // Without this setting a refusal ends the turn, and there is no answer.
  const experimental = { ...sectionOf(config, 'experimental'), continue_loop_on_deny: true };
  return { OPENCODE_CONFIG_CONTENT: JSON.stringify({ ...config, agent, experimental }) };
}

function sectionOf(config: Data, key: string): Data {
  const section = own(config, key);
  return isMap(section) ? section : {};
}

function equivalents({ toolCall, announced, call }: Proposal): Equivalent[] | undefined {
  switch (toolCall.kind) {
    case 'execute': {
      const command = inputText(toolCall, 'command');
      const isAnnounced = command === inputText(announced, 'command');
      if (!command || !isAnnounced) return [unknownCommand(toolCall)];
      return [shellCall(command, inputText(announced, 'workdir', 'cwd'))];
    }
    case 'read': {
      const path = inputText(announced, 'filePath');
      // Reading a resource of an MCP server is asked about in the same words.
      if (!path || announced.kind !== 'read') return [otherAction(toolCall)];
      return [{ skill: 'file-read', args: { path } }];
    }
    case 'search':
      // A running call has its tool's name as its title, while the request has the pattern.
      return announced.title === 'glob' ? [globCall(toolCall, call)] : undefined;
    case 'other':
    case 'think':
      // opencode does not ask about our tools, so a title that names one is not to be believed.
      return [otherAction(toolCall)];
    default:
      return undefined;
  }
}
