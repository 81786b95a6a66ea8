import { invalidSkill } from '../discovery/entry.js';
import type { Placement } from './annotations.js';

export const phases = [
  '$pre-configure',
  '$configure',
  '$post-configure',
  '$pre-execute',
  '$execute',
  '$post-execute',
];

/** Where middleware goes when nothing says otherwise. */
const usualPhase = '$pre-execute';

/** Each node with the nodes that must come before it. A phase is two nodes, its start and its end. */
type Graph = Map<string, Set<string>>;

const endOf = (name: string): string => (phases.includes(name) ? `the end of ${name}` : name);

/**
 * Orders the keys of a chain. A key with a `phase` stays in it. Any other keeps its place among its peers in
 * `$pre-execute`, and moves only as far as `before` and `after` require.
 */
export function orderChain(keys: string[], placements: Map<string, Placement>): string[] {
  // Keys that are switched off stay in the graph, so that what was ordered through them keeps its order.
  const nodes = [...new Set([...keys, ...placements.keys()])].filter(
    (key) => !phases.includes(key),
  );
  const phaseOf = (key: string): string | undefined => placements.get(key)?.phase;
  const pinned = [...placements.keys()].filter(phaseOf);
  const floating = nodes.filter((key) => !phaseOf(key));
  const preferred = phases.flatMap((phase) => [
    phase,
    ...pinned.filter((key) => phaseOf(key) === phase),
    ...(phase === usualPhase ? floating : []),
    endOf(phase),
  ]);
  const graph = buildGraph(preferred, placements);
  const ranks = new Map(preferred.map((node, index) => [node, index]));
  const rankOf = (node: string): number => ranks.get(node) ?? 0;
  // A floating key that must follow a later one waits for it, and does not drag it forward past the others.
  for (const node of sort(preferred, graph, placements).filter((node) => floating.includes(node))) {
    ranks.set(
      node,
      Math.max(
        rankOf(node),
        ...[...(graph.get(node) ?? [])].map((earlier) => rankOf(earlier) + 1e-3),
      ),
    );
  }
  const ranked = preferred.toSorted((a, b) => rankOf(a) - rankOf(b));
  return sort(ranked, graph, placements).filter((node) => keys.includes(node));
}

function buildGraph(nodes: string[], placements: Map<string, Placement>): Graph {
  const graph: Graph = new Map(nodes.map((node) => [node, new Set()]));
  const link = (first: string, second: string): void => {
    if (graph.has(first)) graph.get(second)?.add(first);
  };
  const marks = phases.flatMap((phase) => [phase, endOf(phase)]);
  for (const [index, mark] of marks.entries()) link(marks[index - 1] ?? '', mark);
  for (const [key, { before, after, phase, origin }] of placements) {
    const unknown = [...before, ...after].find(
      (name) => name.startsWith('$') && !phases.includes(name),
    );
    const wrong = phase && !phases.includes(phase) ? phase : unknown;
    if (wrong)
      throw invalidSkill(
        origin,
        '$order',
        `${wrong} is not a phase`,
        `The phases are ${phases.join(', ')}.`,
      );
    for (const other of before) link(key, other);
    for (const other of after) link(endOf(other), key);
    if (phase) link(phase, key);
    if (phase) link(key, endOf(phase));
  }
  return graph;
}

/** The nodes in the given order, each preceded by those that must come before it. */
function sort(nodes: string[], graph: Graph, placements: Map<string, Placement>): string[] {
  const sorted = new Set<string>();
  const visit = (node: string, trail: string[]): void => {
    if (sorted.has(node)) return;
    if (trail.includes(node))
      throw cycleError([node, ...trail.slice(trail.indexOf(node)).reverse()], placements);
    const earlier = [...(graph.get(node) ?? [])].sort(
      (a, b) => nodes.indexOf(a) - nodes.indexOf(b),
    );
    for (const other of earlier) visit(other, [...trail, node]);
    sorted.add(node);
  };
  for (const node of nodes) visit(node, []);
  return [...sorted];
}

function cycleError(cycle: string[], placements: Map<string, Placement>): Error {
  const involved = [...placements]
    .filter(([key]) => cycle.includes(key))
    .map(([, placement]) => placement);
  const blamed = involved.findLast(({ phase }) => !phase) ?? involved.at(-1);
  return invalidSkill(
    blamed?.origin ?? '',
    '$order',
    `$order goes in a cycle: ${cycle.join(' → ')}`,
  );
}
