import { type Faults, type Position, SyntaxFault, suggestion } from '../shared/faults.js';
import { parseDuration } from '../shared/values.js';
import { fieldOf, type Item, unquote } from './outline.js';

export type Pairs = Map<string, string>;

export function readBoolean(text: string): boolean | undefined {
  if (/^(true|1|yes|on)$/i.test(text)) return true;
  if (/^(false|0|no|off)$/i.test(text)) return false;
  return undefined;
}

/** How each type of field is read; `undefined` if it cannot be. */
const readers = {
  text: (text: string): string => text,
  'whole number': (text: string): number | undefined =>
    /^[+-]?\d+$/.test(text) ? Number(text) : undefined,
  number: (text: string): number | undefined =>
    /^[+-]?(\d+(\.\d*)?|\.\d+)$/.test(text) ? Number(text) : undefined,
  boolean: readBoolean,
  duration: parseDuration,
  list: (text: string): string[] =>
    text
      .split(/[,\n]/)
      .map((item) => unquote(item.trim()))
      .filter(Boolean),
  'list of key: value': readPairs,
};

type Type = keyof typeof readers;

/** The fields by their type. */
const keysByType = {
  text: [
    'label',
    'retry_policy',
    'retry_target',
    'fallback_target',
    'prompt',
    'prompt_file',
    'system_prompt',
    'system_prompt_file',
    'model',
    'provider',
    'backend',
    'working_dir',
    'reasoning_effort',
    'fidelity',
    'response_format',
    'response_schema',
    'compaction',
    'tool_access',
    'mode',
    'default',
    'timeout_action',
    'questions_key',
    'answers_key',
    'command',
    'command_file',
    'marker_grep',
    'ref',
    'subgraph_ref',
    'stop_condition',
    'steer_condition',
    'goal',
    'start',
    'exit',
    'stylesheet',
    'restart_target',
    'on_resume',
    'on_failure',
    'description',
    'pattern',
  ],
  list: [
    'class',
    'reads',
    'writes',
    'writable_paths',
    'outputs',
    'requires',
    'tool_commands_allow',
    'tool_denylist_add',
    'options',
  ],
  'whole number': [
    'max_retries',
    'max_turns',
    'last_response_truncate',
    'output_limit',
    'max_cycles',
    'max_restarts',
    'max_total_tokens',
    'max_cost_cents',
    'max_length',
  ],
  duration: [
    'base_delay',
    'cmd_timeout',
    'timeout',
    'poll_interval',
    'max_wall_time',
    'stall_timeout',
  ],
  boolean: ['auto_status', 'goal_gate', 'cache_tools', 'route_required', 'required', 'multiline'],
  number: ['compaction_threshold', 'min', 'max'],
  'list of key: value': ['params', 'steer_context'],
} as const;

export type Key = (typeof keysByType)[Type][number];
type TypeOf<Name> = {
  [Each in Type]: Name extends (typeof keysByType)[Each][number] ? Each : never;
}[Type];

const typesByKey = new Map(
  Object.entries(keysByType).flatMap(([type, keys]) =>
    keys.map((key): [Key, Type] => [key, type as Type]),
  ),
);

/** The value of a field, once it has been read. */
type ValueOf<Name> = NonNullable<ReturnType<(typeof readers)[TypeOf<Name>]>>;

/** The fields of a node or a section, and where each is set. */
export type Fields = { [Name in Key]?: ValueOf<Name> } & { places: Partial<Record<Key, Position>> };

const keysIn = (words: string): Key[] => words.split(/\s+/) as Key[];
const common =
  'label class reads writes retry_policy max_retries base_delay retry_target fallback_target';

/** The fields that each kind of node, and each section, takes. */
export const accepted = {
  agent: keysIn(
    `${common} prompt prompt_file system_prompt system_prompt_file model provider backend
    working_dir max_turns cmd_timeout reasoning_effort fidelity auto_status goal_gate
    response_format response_schema cache_tools compaction compaction_threshold params
    writable_paths tool_access last_response_truncate`,
  ),
  human: keysIn(`${common} mode prompt default timeout timeout_action questions_key answers_key`),
  tool: keysIn(
    `${common} command command_file timeout outputs marker_grep route_required output_limit`,
  ),
  subgraph: keysIn(`${common} ref params`),
  conditional: keysIn(common),
  manager_loop: keysIn(
    `${common} subgraph_ref poll_interval max_cycles stop_condition steer_condition steer_context`,
  ),
  parallel: keysIn(`${common} params`),
  fan_in: keysIn(`${common} params`),
  workflow: keysIn('goal start exit requires stylesheet'),
  defaults: keysIn(
    `model provider retry_policy max_retries max_restarts restart_target fidelity compaction
    cache_tools on_resume on_failure max_total_tokens max_cost_cents max_wall_time
    tool_commands_allow tool_denylist_add stall_timeout`,
  ),
  input: keysIn('required default prompt description options pattern min max max_length multiline'),
  branch: keysIn('model provider fidelity tool_access writable_paths last_response_truncate'),
};

export function readFields(
  items: Item[],
  owner: keyof typeof accepted,
  faults: Faults,
  fields: Fields = { places: {} },
): Fields {
  for (const item of items) faults.recover(() => readField(item, owner, fields));
  return fields;
}

/** The key of a `key: value` line or of a block, and its value as text. */
export function entryOf(item: Item): [key: string, text: string] {
  const entry = fieldOf(item);
  if (entry) return [entry.key, item.raw?.join('\n') ?? unquote(entry.value)];
  const hint =
    item.text === 'retry'
      ? '. There is no retry block: write retry_policy and max_retries beside the other fields'
      : '';
  throw new SyntaxFault(item, `Expected key: value${hint}`);
}

function readField(item: Item, owner: keyof typeof accepted, fields: Fields): void {
  const [key, text] = entryOf(item) as [Key, string];
  if (!accepted[owner].includes(key)) {
    throw new SyntaxFault(item, `${owner} has no field ${key}${suggestion(key, accepted[owner])}`);
  }
  if (item.children[0]) {
    throw new SyntaxFault(
      item.children[0],
      `For a value of several lines, write ${key}: alone, with the lines beneath it`,
    );
  }
  const type = typesByKey.get(key) as Type;
  const value = readers[type](text);
  const at = positionOfValue(item);
  if (value === undefined) {
    const detail = type === 'list of key: value' ? ', with each key once' : '';
    throw new SyntaxFault(at, `${key} must be a ${type}${detail}`);
  }
  Object.assign(fields, { [key]: value });
  fields.places[key] = at;
}

/** The value of a block is reported at its key. */
function positionOfValue(item: Item): Position {
  const { line, column, text, raw } = item;
  if (raw) return { line, column };
  const valueLength = fieldOf(item)?.value.length ?? 0;
  return { line, column: column + text.length - valueLength };
}

/** Reads lines of `key: value`, or `a=1,b=2`. A faulty line or a repeated key gives `undefined`. */
function readPairs(text: string): Pairs | undefined {
  const isOneLine = /^[\w.-]+=/.test(text) && !text.includes('\n');
  const pairs: Pairs = new Map();
  for (const part of text.split(isOneLine ? ',' : '\n')) {
    if (/^\s*(#|$)/.test(part)) continue;
    const [, key, value = ''] = /^\s*([\w.-]+)\s*[:=](.*)$/s.exec(part) ?? [];
    if (key === undefined || pairs.has(key)) return undefined;
    pairs.set(key, unquote(value.trim()));
  }
  return pairs;
}
