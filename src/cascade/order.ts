import { invalidSkill } from '../discovery/entry.js';
import type { Placement } from './annotations.js';

const phases = [
  '$pre-configure',
  '$configure',
  '$post-configure',
  '$pre-execute',
  '$execute',
  '$post-execute',
];

/** Where middleware goes when nothing says otherwise. */
const defaultPhase = '$pre-execute';

/** Small enough that a key which follows another stays ahead of the next one. */
const rankStep = 1e-3;

/**
 * Each node with the nodes that must come before it. A phase is two nodes, its start and its end.
 */
type Graph = Map<string, Set<string>>;

function endOf(name: string): string {
  return phases.includes(name) ? `the end of ${name}` : name;
}

/**
 * Orders the keys of a chain. A key with a `phase` stays in it. Any other keeps its place among its
 * peers in `$pre-execute`, and moves only as far as `before` and `after` require.
 */
export function orderChain(keys: string[], placements: Map<string, Placement>): string[] {
  // Keys that are switched off stay in the graph, so that what was ordered through them keeps its
  // order.
  const allKeys = new Set([...keys, ...placements.keys()]);
  const phaseOf = (key: string): string | undefined => placements.get(key)?.phase;
  const floating = [...allKeys].filter((key) => !phases.includes(key) && !phaseOf(key));
  const preferred: string[] = [];
  for (const phase of phases) {
    const pinned = [...placements.keys()].filter((key) => phaseOf(key) === phase);
    preferred.push(phase, ...pinned);
    if (phase === defaultPhase) preferred.push(...floating);
    preferred.push(endOf(phase));
  }

  const graph = buildGraph(preferred, placements);
  const ranks = new Map(preferred.map((node, index) => [node, index]));
  const rankOf = (node: string): number => ranks.get(node) ?? 0;
  // A floating key that must follow a later one waits for it, and does not drag it forward past the
  // others.
  for (const node of sortTopologically(preferred, graph, placements)) {
    if (!floating.includes(node)) continue;
    for (const earlier of graph.get(node) ?? []) {
      ranks.set(node, Math.max(rankOf(node), rankOf(earlier) + rankStep));
    }
  }
  const ranked = preferred.toSorted((a, b) => rankOf(a) - rankOf(b));
  return sortTopologically(ranked, graph, placements).filter((node) => keys.includes(node));
}

function buildGraph(nodes: string[], placements: Map<string, Placement>): Graph {
  const graph: Graph = new Map(nodes.map((node) => [node, new Set()]));
  const link = (first: string, second: string): void => {
    if (graph.has(first)) graph.get(second)?.add(first);
  };
  const boundaries = phases.flatMap((phase) => [phase, endOf(phase)]);
  for (const [index, boundary] of boundaries.entries()) link(boundaries[index - 1] ?? '', boundary);
  for (const [key, placement] of placements) {
    assertPhasesExist(placement);
    const { before, after, phase } = placement;
    for (const later of before) link(key, later);
    for (const earlier of after) link(endOf(earlier), key);
    if (phase) {
      link(phase, key);
      link(key, endOf(phase));
    }
  }
  return graph;
}

function assertPhasesExist({ before, after, phase, origin }: Placement): void {
  const mentioned = [...before, ...after].filter((name) => name.startsWith('$'));
  if (phase) mentioned.unshift(phase);
  const wrong = mentioned.find((name) => !phases.includes(name));
  if (!wrong) return;
  const hint = `The phases are ${phases.join(', ')}.`;
  throw invalidSkill(origin, '$order', `${wrong} is not a phase`, hint);
}

/** The nodes in the given order, each preceded by those that must come before it. */
function sortTopologically(
  nodes: string[],
  graph: Graph,
  placements: Map<string, Placement>,
): string[] {
  const sorted = new Set<string>();
  const byPosition = (a: string, b: string): number => nodes.indexOf(a) - nodes.indexOf(b);

  function visit(node: string, trail: string[]): void {
    if (sorted.has(node)) return;
    if (trail.includes(node)) {
      const loop = trail.slice(trail.indexOf(node));
      throw cycleError([node, ...loop.reverse()], placements);
    }
    const predecessors = [...(graph.get(node) ?? [])].sort(byPosition);
    for (const earlier of predecessors) visit(earlier, [...trail, node]);
    sorted.add(node);
  }

  for (const node of nodes) visit(node, []);
  return [...sorted];
}

function cycleError(cycle: string[], placements: Map<string, Placement>): Error {
  const involved = [...placements]
    .filter(([key]) => cycle.includes(key))
    .map(([, placement]) => placement);
  // The standard middleware all have a phase, so a placement without one is likely the user's.
  const blamed = involved.findLast(({ phase }) => !phase) ?? involved.at(-1);
  const message = `$order goes in a cycle: ${cycle.join(' → ')}`;
  return invalidSkill(blamed?.origin ?? '', '$order', message);
}
