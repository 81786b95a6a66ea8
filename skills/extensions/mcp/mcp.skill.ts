import type { Demand, SkillEntry, Step } from '#kernel';
import { serversWanted } from './declared.js';

export const frontmatter = {
  name: 'mcp',
  description: 'Make the tools of MCP servers skills',
  metadata: { role: 'middleware', visibility: 'hidden', tags: ['pure'], supplies: true },
};

/** The key only declares servers. Each is checked and started when one of its skills is wanted. */
export default function mcp(ctx: Step): Promise<unknown> {
  return ctx.manager.next();
}

export async function supply(demand: Demand): Promise<SkillEntry[]> {
  const servers = serversWanted(demand);
  return servers.length === 0 ? [] : (await import('./bridge.js')).skillsOf(servers, demand);
}
