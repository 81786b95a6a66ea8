import { type Faults, SyntaxFault } from '../shared/faults.js';
import { isOperator, parseCondition, wordsOf } from './condition.js';
import { type Item, unquote } from './outline.js';
import type { Edge, Node } from './workflow.js';

const attributes = ['when', 'on', 'loop', 'label:', 'choice:', 'weight:', 'restart:', 'override:'];

export const edgeLine = /^([A-Za-z0-9][\w./-]*?)\s*->\s*([A-Za-z0-9][\w./-]*)(.*)$/s;

export function readEdge(item: Item, faults: Faults): Edge {
  const [, from, to, rest = ''] = edgeLine.exec(item.text) ?? [];
  if (!from || !to) throw new SyntaxFault(item, 'Expected an edge: From -> To');
  if (item.children[0]) throw new SyntaxFault(item.children[0], 'An edge takes one line');
  const edge: Edge = { from, to, line: item.line, column: item.column };
  const words = wordsOf(rest).reverse();
  for (let word = words.pop(); word !== undefined; word = words.pop()) {
    const at = {
      line: item.line,
      column: item.column + item.text.length - rest.length + rest.indexOf(word),
    };
    const value = (pattern = /^/, what = 'a value'): string => {
      if (words.length === 0 || words.at(-1) === '"' || !pattern.test(words.at(-1) as string))
        throw new SyntaxFault(at, `${word} needs ${what}`);
      return unquote(words.pop() as string);
    };
    const flag = (): boolean =>
      /^(true|1|yes|on)$/i.test(value(/^(true|false|1|0|yes|no|on|off)$/i, 'true or false'));
    if (word === 'when') {
      const guard = guardFrom(words);
      edge.guard = guard.join(' ');
      edge.condition = faults.recover(() => parseCondition(guard, at)) ?? { any: [] };
    } else if (word === 'on') edge.token = value();
    else if (word === 'label:') edge.label = value();
    else if (word === 'choice:') edge.choice = value();
    else if (word === 'weight:') edge.weight = Number(value(/^-?\d+$/, 'a whole number'));
    else if (word === 'loop' || word === 'restart:') edge.loop = word === 'loop' || flag();
    else if (word === 'override:') edge.override = flag();
    else
      throw new SyntaxFault(
        at,
        `${word.startsWith('[') ? 'An edge has no [...]' : `An edge has no attribute ${word}`}. It takes ${attributes.join(' ')}`,
      );
  }
  return edge;
}

/** A condition ends at the next attribute, unless that word is the value of a test. */
function guardFrom(words: string[]): string[] {
  const guard: string[] = [];
  const ends = (word: string): boolean =>
    (attributes.includes(word) || word.startsWith('[')) &&
    (!isOperator(guard.at(-1)) || word.endsWith(':'));
  while (words.length > 0 && !ends(words.at(-1) as string)) guard.push(words.pop() as string);
  return guard;
}

/** Makes `on x` the condition that it stands for. */
export function resolveToken(edge: Edge, source: Node | undefined, faults: Faults): void {
  if (edge.token === undefined || !source) return;
  const variable =
    source.kind === 'agent' ? 'ctx.outcome' : source.marker_grep ? 'ctx.tool_marker' : undefined;
  if (!variable || edge.condition)
    faults.error(
      edge,
      'syntax',
      'on is for an edge from an agent, or from a tool with marker_grep, that has no when',
    );
  edge.condition = { variable: variable ?? '', operator: '=', value: edge.token, negated: false };
  edge.guard = `${variable} = ${edge.token}`;
}

/** The edges that parallel and fan_in nodes imply, where no unconditional one is written. */
export function impliedEdges(nodes: Node[], written: Edge[]): Edge[] {
  const present = new Set(
    written.filter(({ condition }) => !condition).map(({ from, to }) => `${from} ${to}`),
  );
  return nodes.flatMap(({ id, kind, members, line, column }) =>
    [...members.keys()]
      .map(
        (member): Edge => ({
          ...(kind === 'parallel' ? { from: id, to: member } : { from: member, to: id }),
          line,
          column,
          implied: true,
        }),
      )
      .filter(({ from, to }) => !present.has(`${from} ${to}`)),
  );
}
