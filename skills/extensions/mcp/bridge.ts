import type { Tool } from '@modelcontextprotocol/sdk/types.js';
import { type Context, defineSlot, type SkillDefinition } from 'agent-apps';
import type { Data } from '#core/data';
import { digestOf } from '#core/digest';
import { messageOf } from '#core/errors';
import { toValidName } from '#core/names';
import type { Call } from '#kernel/context/context';
import type { Host } from '#kernel/context/host';
import { portableSchema } from '../agent/index.js';
import { Connection } from './connection.js';
import { serverSettingsOf, type WantedServer } from './declared.js';
import { fromToolResult, fromToolResultInFull } from './results.js';

/** The connections of one runtime, by a digest of each server's name and settings. */
type Connections = Map<string, Connection>;

const connectionsSlot = defineSlot<Connections>('agent-apps.mcp-connections', {
  scope: 'global',
  close: (connections) => Promise.all([...connections.values()].map((each) => each.close())),
});

/** Each list of tools is made into skills once, so that their calls are planned once. */
const skillsByToolList = new WeakMap<Tool[], SkillDefinition[]>();

/**
 * The tools of these servers, as skills. A server that cannot be started is an error only if one
 * of its tools was wanted by name.
 */
export async function skillsOf(servers: WantedServer[], ctx: Call): Promise<SkillDefinition[]> {
  const lists = servers.map((server) =>
    skillsOfServer(server, ctx).catch((error) => {
      if (server.isNamed) throw error;
      ctx.host.logger.warnOnce('mcp', messageOf(error));
      return [];
    }),
  );
  return (await Promise.all(lists)).flat();
}

async function skillsOfServer(server: WantedServer, ctx: Call): Promise<SkillDefinition[]> {
  const connection = connectionTo(server, ctx);
  const tools = await connection.tools();
  const cached = skillsByToolList.get(tools);
  if (cached) return cached;
  const takenNames = new Set<string>();
  const skills = tools.map((tool) => {
    const name = claimName(`${server.name}-${tool.name}`, takenNames);
    return toSkill(name, tool, connection, ctx.host);
  });
  skillsByToolList.set(tools, skills);
  return skills;
}

function connectionTo({ name, declaredIn }: WantedServer, ctx: Call): Connection {
  const { host, project, env } = ctx;
  const settings = serverSettingsOf(name, declaredIn, project.source, host);
  const connections = connectionsOf(ctx);
  const key = digestOf([name, settings]);
  const existing = connections.get(key);
  if (existing) return existing;

  // New settings under an old name come from an edit, which has made the old servers obsolete.
  // If a skill still declares one of them, it is started again when it is used.
  for (const earlier of connections.values()) {
    if (earlier.name === name) earlier.closeWhenIdle();
  }
  const log = host.logger.scoped(name);
  const connection = new Connection(name, settings, { root: project.root, env, log });
  connections.set(key, connection);
  return connection;
}

function connectionsOf(ctx: Context): Connections {
  const existing = connectionsSlot.get(ctx);
  if (existing) return existing;
  const connections: Connections = new Map();
  connectionsSlot.set(ctx, connections);
  return connections;
}

/** `a_b` and `a.b` both become `a-b` as a skill's name, so the second one is given a number. */
function claimName(text: string, takenNames: Set<string>): string {
  const validName = toValidName(text);
  let name = validName;
  for (let count = 2; takenNames.has(name); count++) {
    name = toValidName(`${validName.slice(0, 60)}-${count}`);
  }
  takenNames.add(name);
  return name;
}

function toSkill(name: string, tool: Tool, connection: Connection, host: Host): SkillDefinition {
  const run = async (ctx: Context, args: Data): Promise<unknown> => {
    const result = await connection.call(tool.name, args, ctx);
    return ctx.requester.seesMedia ? fromToolResultInFull(result) : fromToolResult(result);
  };
  const frontmatter = {
    name,
    description: tool.description ?? tool.title ?? '',
    metadata: { params: paramsOf(tool, host), tags: ['mcp'] },
  };
  return { frontmatter, run, source: `mcp:${connection.name}/${tool.name}` };
}

/**
 * The strictest form of a tool's schema that compiles here. The server checks its arguments too,
 * so a schema that does not compile at all is no reason to drop the tool.
 */
function paramsOf({ inputSchema }: Tool, { validators }: Host): Data {
  const compiles = (schema: Data): boolean => {
    try {
      validators.for(schema, 'input');
      return true;
    } catch {
      return false;
    }
  };
  if (compiles(inputSchema)) return inputSchema;
  const { $schema: _dialect, ...withoutDialect } = inputSchema;
  if (compiles(withoutDialect)) return withoutDialect;
  const portable = portableSchema(inputSchema);
  return compiles(portable) ? portable : { type: 'object' };
}
