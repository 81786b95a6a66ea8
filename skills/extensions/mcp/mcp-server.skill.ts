// This skill is not on the public API, because it bundles the MCP SDK, and makes each call as a
// model's, which `dispatch` does not offer.
import { SkillError } from 'agent-apps';
import { toJson } from '#core/data';
import { parsePattern, splitPatterns, type ToolPattern } from '#core/tool-patterns';
import type { Call } from '#kernel/context/context';
import type { Service } from '../dispatch/index.js';
import { runServer } from '../serve/index.js';
import { offerOf } from './offer.js';
import type { Channel, Shared } from './session.js';

export const frontmatter = {
  name: 'mcp-server',
  description: "Offer the project's skills to an MCP host, such as a coding agent",
  'disable-model-invocation': true,
  metadata: {
    lasting: true,
    params: {
      type: 'object',
      properties: {
        transport: { enum: ['stdio', 'http'], default: 'stdio' },
        port: {
          type: 'integer',
          minimum: 0,
          maximum: 65535,
          description: 'For http. Default: web.port, else 4000',
        },
        host: { type: 'string', description: 'For http. Default: web.host, else 127.0.0.1' },
        'allowed-tools': {
          type: 'array',
          items: { type: 'string' },
          description:
            'Offer the skills that these patterns match. A built-in skill is offered only if it is named here',
        },
      },
      additionalProperties: false,
    },
  },
};

interface Args {
  transport: 'stdio' | 'http';
  port?: number;
  host?: string;
  'allowed-tools'?: string[];
}

export default async function mcpServer(
  ctx: Call,
  { transport, port, host, 'allowed-tools': allowed }: Args,
): Promise<void> {
  if (transport === 'stdio' && (port ?? host) !== undefined) {
    throw new SkillError('INVALID_ARGS', '--port and --host are for --transport http');
  }
  const patterns = allowed?.flatMap(splitPatterns).flatMap(readPattern);
  const shared: Shared = {
    ctx,
    patterns,
    offer: { skills: [], tools: [], prompts: [] },
    calls: new Set(),
  };
  const channel = await openChannel(transport, shared, { host, port });
  const announce = (): void =>
    ctx.log.info(`Serving ${shared.offer.tools.length} tools of ${ctx.project.root}`);
  return runServer(ctx, () => serviceOf(shared, channel), announce);
}

async function openChannel(
  transport: Args['transport'],
  shared: Shared,
  address: Pick<Args, 'host' | 'port'>,
): Promise<Channel> {
  if (transport === 'http') {
    const { HttpChannel } = await import('./http.js');
    return new HttpChannel(shared, address);
  }
  const { StdioChannel } = await import('./stdio.js');
  return new StdioChannel(shared);
}

function readPattern(written: string): ToolPattern[] {
  const patterns = parsePattern(written);
  if (patterns.length > 0) return patterns;
  throw new SkillError('INVALID_ARGS', `${written} in --allowed-tools cannot be read`, {
    hint: 'Write a name, a glob, or name(param=glob).',
  });
}

function serviceOf(shared: Shared, channel: Channel): Service {
  return {
    async prepare(snapshot) {
      const offer = await offerOf(snapshot, shared.patterns);
      const takeOn = await channel.prepare(snapshot);
      return async () => {
        const before = shared.offer;
        shared.offer = offer;
        for (const { server } of channel.sessions) {
          if (toJson(before.tools) !== toJson(offer.tools)) {
            server.sendToolListChanged().catch(() => {});
          }
          if (toJson(before.prompts) !== toJson(offer.prompts)) {
            server.sendPromptListChanged().catch(() => {});
          }
        }
        await takeOn();
      };
    },
    stop: () => channel.close(),
  };
}
