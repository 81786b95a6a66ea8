import type { Demand } from 'agent-apps';
import { coerceDeep } from '#core/coerce';
import type { Data } from '#core/data';
import { listFaults } from '#core/faults';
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

export interface Wanted {
  name: string;
  /** The `mcp` setting that has it. Its value is read late, as it may lack a variable. */
  within: Data;
  /** One of its skills is wanted by name, and not just by a glob. */
  isNamed: boolean;
}

const texts = { type: 'object', additionalProperties: { type: 'string' } };
const schema = {
  type: 'object',
  properties: {
    command: { type: 'string', minLength: 1 },
    args: { type: 'array', items: { type: 'string' } },
    env: texts,
    cwd: { type: 'string' },
    url: { type: 'string', pattern: '^https?://[^/]' },
    headers: texts,
  },
  additionalProperties: false,
};

export function serversWanted({ settings, wanted }: Demand): Wanted[] {
  const all = new Map(
    settings
      .toReversed()
      .flatMap((within) => Object.keys(within).map((name) => [name, within] as const)),
  );
  return [...all].flatMap(([name, within]) => {
    const prefix = `${toValidName(name)}-`;
    const starts = wanted.map((glob) => ({
      glob,
      start: glob === '#mcp' ? '' : (glob.split(/[*?[{(]/)[0] as string),
    }));
    const fitting = starts.filter(
      ({ glob, start }) => start.startsWith(prefix) || (start !== glob && prefix.startsWith(start)),
    );
    const isOff = Object.getOwnPropertyDescriptor(within, name)?.value === false;
    return fitting.length > 0 && !isOff
      ? { name, within, isNamed: fitting.some(({ glob, start }) => glob === start) }
      : [];
  });
}

export function serverSettingsOf(
  name: string,
  within: Data,
  source: string,
  host: Host,
): ServerSettings {
  const { value, faults = [] } = host.validators.for(
    schema,
    'input',
  )(coerceDeep(within[name], Shape.of(schema)) as ServerSettings);
  const all =
    faults.length === 0 && !value.command === !value.url
      ? [{ path: '', message: 'needs a command or a url, and not both' }]
      : faults;
  if (all.length === 0) return value;
  const named = all.map((fault) => ({
    ...fault,
    path: ['mcp', name, fault.path].filter(Boolean).join('.'),
  }));
  throw invalidSkill(source, name, `The setting mcp is not valid:\n${listFaults(named)}`);
}
