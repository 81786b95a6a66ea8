import type { Demand, SkillDefinition } from 'agent-apps';
import type { Call, Step } from '#kernel/context/context';
import { serversWanted } from './declared.js';

export const frontmatter = {
  name: 'mcp',
  description: 'Make the tools of MCP servers skills',
  metadata: {
    role: 'middleware',
    visibility: 'hidden',
    tags: ['pure', 'transparent'],
    supplies: true,
    'set-by': 'packages',
  },
};

/** The key only declares servers. Each is checked and started when one of its skills is wanted. */
export default function mcp(ctx: Step): Promise<unknown> {
  return ctx.manager.next();
}

export async function supply(ctx: Call, demand: Demand): Promise<SkillDefinition[]> {
  const servers = serversWanted(demand);
  return servers.length === 0 ? [] : (await import('./bridge.js')).skillsOf(servers, ctx);
}
