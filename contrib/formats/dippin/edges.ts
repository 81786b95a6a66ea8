import { type Faults, type Position, SyntaxFault } from '../shared/faults.js';
import { isOperator, parseCondition, wordsOf } from './condition.js';
import { readBoolean } from './fields.js';
import { type Item, unquote } from './outline.js';
import type { Edge, Node } from './workflow.js';

const attributes = ['when', 'on', 'loop', 'label:', 'choice:', 'weight:', 'restart:', 'override:'];

export const edgeLine = /^([A-Za-z0-9][\w./-]*?)\s*->\s*([A-Za-z0-9][\w./-]*)(.*)$/s;

export function readEdge(item: Item, faults: Faults): Edge {
  const [, from, to, rest = ''] = edgeLine.exec(item.text) ?? [];
  if (!from || !to) throw new SyntaxFault(item, 'Expected an edge: From -> To');
  if (item.children[0]) throw new SyntaxFault(item.children[0], 'An edge takes one line');
  const edge: Edge = { from, to, line: item.line, column: item.column };
  const restColumn = item.column + item.text.length - rest.length;
  // The words are a stack, with the next one on top.
  const words = wordsOf(rest).reverse();
  for (let word = words.pop(); word !== undefined; word = words.pop()) {
    const at = { line: item.line, column: restColumn + rest.indexOf(word) };
    Object.assign(edge, readAttribute(word, words, at, faults));
  }
  return edge;
}

/** Takes an attribute's value from the stack of words, and gives the fields that it sets. */
function readAttribute(name: string, words: string[], at: Position, faults: Faults): Partial<Edge> {
  const takeValue = (pattern = /^/, expected = 'a value'): string => {
    const word = words.pop();
    if (word === undefined || word === '"' || !pattern.test(word)) {
      throw new SyntaxFault(at, `${name} needs ${expected}`);
    }
    return unquote(word);
  };
  const takeBoolean = (): boolean | undefined =>
    readBoolean(takeValue(/^(true|false|1|0|yes|no|on|off)$/i, 'true or false'));

  switch (name) {
    case 'when': {
      const guard = guardFrom(words);
      const condition = faults.recover(() => parseCondition(guard, at)) ?? { any: [] };
      return { guard: guard.join(' '), condition };
    }
    case 'on':
      return { token: takeValue() };
    case 'label:':
      return { label: takeValue() };
    case 'choice:':
      return { choice: takeValue() };
    case 'weight:':
      return { weight: Number(takeValue(/^-?\d+$/, 'a whole number')) };
    case 'loop':
      return { loop: true };
    case 'restart:':
      return { loop: takeBoolean() };
    case 'override:':
      return { override: takeBoolean() };
    default: {
      const unknown = name.startsWith('[') ? '[...]' : `attribute ${name}`;
      throw new SyntaxFault(at, `An edge has no ${unknown}. It takes ${attributes.join(' ')}`);
    }
  }
}

/** A condition ends at the next attribute, unless that word is the value of a test. */
function guardFrom(words: string[]): string[] {
  const guard: string[] = [];
  const endsGuard = (word: string): boolean => {
    const looksLikeAttribute = attributes.includes(word) || word.startsWith('[');
    const isValue = isOperator(guard.at(-1)) && !word.endsWith(':');
    return looksLikeAttribute && !isValue;
  };
  while (words.length > 0 && !endsGuard(words.at(-1) as string)) guard.push(words.pop() as string);
  return guard;
}

/** Makes `on x` the condition that it stands for. */
export function resolveToken(edge: Edge, source: Node | undefined, faults: Faults): void {
  if (edge.token === undefined || !source) return;
  const variable = tokenVariableOf(source);
  if (!variable || edge.condition) {
    faults.error(
      edge,
      'syntax',
      'on is for an edge from an agent, or from a tool with marker_grep, that has no when',
    );
  }
  edge.condition = { variable: variable ?? '', operator: '=', value: edge.token, negated: false };
  edge.guard = `${variable} = ${edge.token}`;
}

/** The variable that `on` tests, in an edge from this node. */
function tokenVariableOf(source: Node): string | undefined {
  if (source.kind === 'agent') return 'ctx.outcome';
  return source.marker_grep ? 'ctx.tool_marker' : undefined;
}

/** The edges that parallel and fan_in nodes imply, where no unconditional one is written. */
export function impliedEdges(nodes: Node[], written: Edge[]): Edge[] {
  const unconditional = written.filter(({ condition }) => !condition);
  const writtenPairs = new Set(unconditional.map(({ from, to }) => `${from} ${to}`));
  const edges: Edge[] = [];
  for (const { id, kind, members, line, column } of nodes) {
    for (const member of members.keys()) {
      const { from, to } =
        kind === 'parallel' ? { from: id, to: member } : { from: member, to: id };
      if (!writtenPairs.has(`${from} ${to}`)) edges.push({ from, to, line, column, implied: true });
    }
  }
  return edges;
}
