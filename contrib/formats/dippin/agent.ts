import type { SkillError } from 'agent-apps';
import { ask, type Request } from '../shared/calls.js';
import { excerpt, isMap, jsonIn, paragraphs, toText, tryJson } from '../shared/values.js';
import type { Outcome, State } from './state.js';
import { engineKeys, modelPreferenceOf, type Node } from './workflow.js';

export async function runAgent(node: Node, state: State): Promise<Outcome> {
  const { run, workflow } = state;
  if (!node.prompt && (node.id === workflow.start || node.id === workflow.exit)) {
    return { status: 'success', writes: {} };
  }
  const { text, tokens, cost, error } = await ask(run.ctx, requestOf(node, state));
  run.tokens += tokens;
  run.cost += cost;
  if (error) return { status: statusOfError(error), writes: {}, reason: error.message, error };
  if (text.trim() === '') return { status: 'retry', writes: {}, reason: 'the reply was empty' };
  const status = statusOfReply(text, node);
  return withWrites(node, text, {
    status,
    writes: { last_response: text, [`response.${node.id}`]: text },
    reason: `it reported ${status}`,
  });
}

function statusOfError(error: SkillError): Outcome['status'] {
  const isUnpaid = /\b402\b|credit|billing|insufficient.quota/i.test(error.message);
  if (isUnpaid) return 'paused_billing';
  return error.details?.transient ? 'retry' : 'fail';
}

function statusOfReply(text: string, node: Node): Outcome['status'] {
  if (!node.auto_status) return 'success';
  // A goal gate is passed only by a reply that says so.
  return statusIn(text) ?? (node.goal_gate ? 'fail' : 'success');
}

function requestOf(node: Node, state: State): Request {
  const keys = declaredKeys(node);
  const task = state.expand(node.prompt).trim() || node.label || node.id;
  const schema = tryJson(node.response_schema ?? '');
  const system = paragraphs([
    state.expand(node.system_prompt),
    node.response_format === 'json_object' && 'Answer with one JSON object.',
    keys.length > 1 && `Include a JSON object with the keys ${keys.join(', ')}.`,
    node.auto_status && 'End with a line that is STATUS: success or STATUS: fail.',
  ]);
  return {
    prompt: [task, ...contextSections(node, state)].join('\n\n'),
    system: system || undefined,
    model: { ...modelPreferenceOf(node, state.workflow), 'max-turns': node.max_turns || undefined },
    returns: isMap(schema) ? schema : undefined,
    cwd: node.working_dir,
    offer: toolsOf(node),
    ...state.optionsFor(node),
  };
}

/** The sections of a prompt that show what earlier nodes have written. */
function contextSections(node: Node, { context }: State): string[] {
  const lastResponse = context.get('last_response') ?? '';
  const otherKeys = (node.reads ?? []).filter((key) => !/^(last|human)_response$/.test(key));
  const textsByTitle = {
    'Previous reply': excerpt(lastResponse, 0, node.last_response_truncate || undefined),
    'Human answer': context.get('human_response'),
    ...Object.fromEntries(otherKeys.map((key) => [key, context.get(key)])),
  };
  return Object.entries(textsByTitle)
    .filter(([, text]) => text)
    .map(([title, text]) => `## ${title}\n${text}`);
}

/**
 * The tools to offer, or `undefined` for the built-in ones. Either way, the project's trust rules
 * decide what they may do.
 */
function toolsOf({ tool_access, writable_paths }: Node): string[] | undefined {
  if (tool_access) return [];
  if (!writable_paths) return undefined;
  const writers = writable_paths.flatMap((path) => [
    `file-write(path=${path})`,
    `file-edit(path=${path})`,
  ]);
  return ['file-read', 'file-list', 'file-glob', 'file-search', ...writers];
}

/** The last STATUS line outside code fences. */
function statusIn(text: string): Outcome['status'] | undefined {
  const prose = text
    .split(/^[ \t]*```.*$/m)
    .filter((_, index) => index % 2 === 0)
    .join('\n');
  const statusLines = [...prose.matchAll(/^[ \t*_]*STATUS[*_]*:[ \t*_]*(success|fail|retry)\b/gim)];
  return statusLines.at(-1)?.[1]?.toLowerCase() as Outcome['status'] | undefined;
}

function declaredKeys({ writes = [] }: Node): string[] {
  return writes.filter((key) => !engineKeys.test(key));
}

/**
 * Takes the keys that a node `writes` from its JSON. If it has one key and no JSON, that key is the
 * whole text.
 */
export function withWrites(node: Node, text: string, outcome: Outcome): Outcome {
  const keys = declaredKeys(node);
  const data = jsonIn(text) ?? (keys.length === 1 ? { [keys[0] as string]: text } : {});
  const present = keys.filter((key) => Object.hasOwn(data, key));
  const missing = keys.filter((key) => !Object.hasOwn(data, key));
  const declaredWrites = Object.fromEntries(present.map((key) => [key, toText(data[key])]));
  const writes = { ...outcome.writes, ...declaredWrites };
  if (missing.length > 0 && outcome.status === 'success') {
    return { status: 'fail', writes, reason: `its output has no ${missing.join(', ')}` };
  }
  return { ...outcome, writes };
}
