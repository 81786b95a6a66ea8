import type { Tool } from '@modelcontextprotocol/sdk/types.js';
import type { SkillDefinition } from 'agent-apps';
import type { Data } from '#core/data';
import { digestOf } from '#core/digest';
import { messageOf } from '#core/errors';
import { toValidName } from '#core/names';
import type { Call } from '#kernel/context/context';
import type { Host, Resource } from '#kernel/context/host';
import { portableSchema } from '../agent/index.js';
import { Connection } from './connection.js';
import { serverSettingsOf, type Wanted } from './declared.js';
import { fromToolResult, fromToolResultInFull } from './results.js';

const connections: Resource<Map<string, Connection>> = {
  name: 'mcp',
  open: () => new Map(),
  close: (open) => Promise.all([...open.values()].map((connection) => connection.close())),
};

/** Each list of tools is made into skills once, so that their calls are planned once. */
const made = new WeakMap<Tool[], SkillDefinition[]>();

/** The tools of these servers, as skills. One that cannot be started is an error only if it was wanted by name. */
export async function skillsOf(servers: Wanted[], ctx: Call): Promise<SkillDefinition[]> {
  const lists = servers.map((server) =>
    skillsOfServer(server, ctx).catch((error) => {
      if (server.isNamed) throw error;
      ctx.host.logger.warnOnce('mcp', messageOf(error));
      return [];
    }),
  );
  return (await Promise.all(lists)).flat();
}

async function skillsOfServer(
  { name, within }: Wanted,
  { snapshot, host }: Call,
): Promise<SkillDefinition[]> {
  const settings = serverSettingsOf(name, within, snapshot.project.source, host);
  const [open, key] = [host.use(connections), digestOf([name, settings])];
  const connection = open.get(key) ?? new Connection(name, settings, snapshot, host);
  // An edit has replaced the others of that name. One that a skill still declares is started again when it is used.
  if (!open.has(key))
    for (const other of open.values()) if (other.name === name) other.closeWhenIdle();
  open.set(key, connection);
  const tools = await connection.tools();
  if (!made.has(tools)) {
    const taken = new Set<string>();
    made.set(
      tools,
      tools.map((tool) => toSkill(freeName(`${name}-${tool.name}`, taken), tool, connection, host)),
    );
  }
  return made.get(tools) as SkillDefinition[];
}

/** Two tools' names can be made valid in the same way. */
function freeName(text: string, taken: Set<string>): string {
  let name = toValidName(text);
  for (let count = 2; taken.has(name); count++)
    name = toValidName(`${toValidName(text).slice(0, 60)}-${count}`);
  taken.add(name);
  return name;
}

function toSkill(name: string, tool: Tool, connection: Connection, host: Host): SkillDefinition {
  const run = async (ctx: Call, args: Data): Promise<unknown> => {
    const result = await connection.call(tool.name, args, ctx);
    return ctx.requester.seesMedia ? fromToolResultInFull(result) : fromToolResult(result);
  };
  const description = tool.description ?? tool.title ?? '';
  const frontmatter = {
    name,
    description,
    metadata: { params: paramsOf(tool, host), tags: ['mcp'] },
  };
  return { frontmatter, run, source: `mcp:${connection.name}/${tool.name}` };
}

/** The server checks its arguments too, so a schema that cannot be used here need not cost the tool. */
function paramsOf({ inputSchema }: Tool, { validators }: Host): Data {
  const { $schema: _dialect, ...plain } = inputSchema;
  const works = (schema: Data): boolean => {
    try {
      return Boolean(validators.for(schema, 'input'));
    } catch {
      return false;
    }
  };
  return (
    [inputSchema, plain].find(works) ??
    [portableSchema(inputSchema)].find(works) ?? { type: 'object' }
  );
}
