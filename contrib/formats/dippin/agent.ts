import { ask, type Request } from '../shared/calls.js';
import { isMap, jsonIn, toText, tryJson } from '../shared/values.js';
import type { Outcome, State } from './state.js';
import { engineKeys, type Node, settingOf } from './workflow.js';

export async function runAgent(node: Node, state: State): Promise<Outcome> {
  const { run, workflow } = state;
  if (!node.prompt && (node.id === workflow.start || node.id === workflow.exit))
    return { status: 'success', writes: {} };
  const { text, tokens, cost, error } = await ask(run.ctx, requestOf(node, state));
  run.tokens += tokens;
  run.cost += cost;
  if (error) {
    const isUnpaid = /\b402\b|credit|billing|insufficient.quota/i.test(error.message);
    return {
      status: isUnpaid ? 'paused_billing' : error.details?.transient ? 'retry' : 'fail',
      writes: {},
      reason: error.message,
      error,
    };
  }
  if (text.trim() === '') return { status: 'retry', writes: {}, reason: 'the reply was empty' };
  const status = node.auto_status
    ? (statusIn(text) ?? (node.goal_gate ? 'fail' : 'success'))
    : 'success';
  return withWrites(node, text, {
    status,
    writes: { last_response: text, [`response.${node.id}`]: text },
    reason: `it reported ${status}`,
  });
}

function requestOf(node: Node, state: State): Request {
  const { workflow, context } = state;
  const keys = declaredKeys(node);
  const earlier = {
    'Previous reply': context
      .get('last_response')
      ?.slice(0, node.last_response_truncate || undefined),
    'Human answer': context.get('human_response'),
    ...Object.fromEntries(
      (node.reads ?? [])
        .filter((key) => !/^(last|human)_response$/.test(key))
        .map((key) => [key, context.get(key)]),
    ),
  };
  const sections = Object.entries(earlier).flatMap(([title, text]) =>
    text ? `## ${title}\n${text}` : [],
  );
  const schema = tryJson(node.response_schema ?? '');
  const instructions = [
    state.expand(node.system_prompt),
    node.response_format === 'json_object' && 'Answer with one JSON object.',
    keys.length > 1 && `Include a JSON object with the keys ${keys.join(', ')}.`,
    node.auto_status && 'End with a line that is STATUS: success or STATUS: fail.',
  ];
  return {
    prompt: [state.expand(node.prompt).trim() || node.label || node.id, ...sections].join('\n\n'),
    system: instructions.filter(Boolean).join('\n\n') || undefined,
    model: {
      id: settingOf('model', node, workflow),
      provider: settingOf('provider', node, workflow),
      'max-turns': node.max_turns || undefined,
    },
    returns: isMap(schema) ? schema : undefined,
    cwd: node.working_dir,
    offer: toolsOf(node),
    ...state.optionsFor(node),
  };
}

/** With neither field, the built-in tools. Either way the project's trust rules decide what they may do. */
function toolsOf({ tool_access, writable_paths }: Node): string[] | undefined {
  if (tool_access) return [];
  const writers = writable_paths?.flatMap((path) => [
    `file-write(path=${path})`,
    `file-edit(path=${path})`,
  ]);
  return writers && ['file-read', 'file-list', 'file-glob', 'file-search', ...writers];
}

/** The last STATUS line outside code fences. */
function statusIn(text: string): Outcome['status'] | undefined {
  const prose = text
    .split(/^[ \t]*```.*$/m)
    .filter((_, index) => index % 2 === 0)
    .join('\n');
  return [...prose.matchAll(/^[ \t*_]*STATUS[*_]*:[ \t*_]*(success|fail|retry)\b/gim)]
    .at(-1)?.[1]
    ?.toLowerCase() as Outcome['status'];
}

function declaredKeys({ writes = [] }: Node): string[] {
  return writes.filter((key) => !engineKeys.test(key));
}

/** Takes the keys that a node `writes` from its JSON. If it has one key and no JSON, that key is the whole text. */
export function withWrites(node: Node, text: string, outcome: Outcome): Outcome {
  const keys = declaredKeys(node);
  const data = jsonIn(text) ?? (keys.length === 1 ? { [keys[0] as string]: text } : {});
  const [found, missing] = [true, false].map((has) =>
    keys.filter((key) => Object.hasOwn(data, key) === has),
  ) as [string[], string[]];
  const writes = {
    ...outcome.writes,
    ...Object.fromEntries(found.map((key) => [key, toText(data[key])])),
  };
  return missing.length > 0 && outcome.status === 'success'
    ? { status: 'fail', writes, reason: `its output has no ${missing.join(', ')}` }
    : { ...outcome, writes };
}
