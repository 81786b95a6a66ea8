import type { Demand } from 'agent-apps';
import { coerceDeep } from '#core/coerce';
import type { Data } from '#core/data';
import { type Fault, listFaults } from '#core/faults';
import { toValidName } from '#core/names';
import { Shape } from '#core/shape';
import type { Host } from '#kernel/context/host';
import { invalidSkill } from '#kernel/discovery/entry';

/** One entry of `mcp`. */
export interface ServerSettings {
  command?: string;
  args?: string[];
  env?: Record<string, string>;
  cwd?: string;
  url?: string;
  headers?: Record<string, string>;
}

export interface WantedServer {
  name: string;
  /**
   * The `mcp` setting that declares it. Reading the server's own entry throws if that names a
   * missing variable, so it is left unread until the server is needed.
   */
  declaredIn: Data;
  /** One of its skills is wanted by name, and not just by a glob. */
  isNamed: boolean;
}

const textsByName = { type: 'object', additionalProperties: { type: 'string' } };
const schema = {
  type: 'object',
  properties: {
    command: { type: 'string', minLength: 1 },
    args: { type: 'array', items: { type: 'string' } },
    env: textsByName,
    cwd: { type: 'string' },
    url: { type: 'string', pattern: '^https?://[^/]' },
    headers: textsByName,
  },
  additionalProperties: false,
};

/** The declared servers that may have a tool which one of the wanted names or globs matches. */
export function serversWanted({ settings, wanted }: Demand): WantedServer[] {
  // The nearest setting comes first, so it is applied last.
  const declarations = new Map<string, Data>();
  for (const setting of settings.toReversed()) {
    for (const name of Object.keys(setting)) declarations.set(name, setting);
  }
  const servers: WantedServer[] = [];
  for (const [name, declaredIn] of declarations) {
    const prefix = `${toValidName(name)}-`;
    const globs = wanted.filter((glob) => mayMatchPrefix(glob, prefix));
    const isSwitchedOff = Object.getOwnPropertyDescriptor(declaredIn, name)?.value === false;
    if (globs.length === 0 || isSwitchedOff) continue;
    servers.push({ name, declaredIn, isNamed: globs.some(isPlainName) });
  }
  return servers;
}

function mayMatchPrefix(glob: string, prefix: string): boolean {
  const start = literalStartOf(glob);
  return start.startsWith(prefix) || (!isPlainName(glob) && prefix.startsWith(start));
}

function isPlainName(glob: string): boolean {
  return literalStartOf(glob) === glob;
}

/** The text before the first wildcard. Every tool has the tag `#mcp`, which is thus like `*`. */
function literalStartOf(glob: string): string {
  if (glob === '#mcp') return '';
  const [start = ''] = glob.split(/[*?[{(]/);
  return start;
}

/** The checked settings of one server. `source` is the file that an error points to. */
export function serverSettingsOf(
  name: string,
  declaredIn: Data,
  source: string,
  host: Host,
): ServerSettings {
  const validate = host.validators.for(schema, 'input');
  const coerced = coerceDeep(declaredIn[name], Shape.of(schema)) as ServerSettings;
  const { value: settings, faults: schemaFaults = [] } = validate(coerced);
  const faults = schemaFaults.length > 0 ? schemaFaults : transportFaultsOf(settings);
  if (faults.length === 0) return settings;
  const located = faults.map((fault) => ({
    ...fault,
    path: ['mcp', name, fault.path].filter(Boolean).join('.'),
  }));
  throw invalidSkill(source, name, `The setting mcp is not valid:\n${listFaults(located)}`);
}

function transportFaultsOf({ command, url }: ServerSettings): Fault[] {
  const hasExactlyOne = Boolean(command) !== Boolean(url);
  return hasExactlyOne ? [] : [{ path: '', message: 'needs a command or a url, and not both' }];
}
