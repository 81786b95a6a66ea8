// This skill is not on the public API, because it speaks to servers through the bundled MCP SDK,
// and tries the schemas of their tools on the runtime's own validators.
import type { Demand, MiddlewareContext, SkillDefinition } from 'agent-apps';
import type { Call } from '#kernel/context/context';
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
export default function mcp(ctx: MiddlewareContext): Promise<unknown> {
  return ctx.manager.next();
}

export async function supply(ctx: Call, demand: Demand): Promise<SkillDefinition[]> {
  const servers = serversWanted(demand);
  if (servers.length === 0) return [];
  // The SDK is large, so it is loaded only when a server is needed.
  const { skillsOf } = await import('./bridge.js');
  return skillsOf(servers, ctx);
}
