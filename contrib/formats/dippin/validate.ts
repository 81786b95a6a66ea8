import { dirname } from 'node:path';
import type { SourceFile } from 'agent-apps';
import { hasValueInQuotedHere } from '../shared/command.js';
import { once, type Position, suggestion } from '../shared/faults.js';
import { findCycle, nextOf, reachable } from '../shared/graph.js';
import { parseCondition, wordsOf } from './condition.js';
import { checkInputs } from './inputs.js';
import { parse } from './parse.js';
import { markerPattern, type Node, piecesOf, type Workflow } from './workflow.js';

const mostDepth = 30;

/** A file with its errors, and with the files that it uses. */
export const load: (source: SourceFile) => Workflow = once((source) =>
  loadWithin(source, [], new Map()),
);

function loadWithin(source: SourceFile, trail: string[], loaded: Map<string, Workflow>): Workflow {
  const workflow = parse(source);
  // After a syntax error, nodes and edges are missing that the author has written.
  if (!workflow.faults.all.some(({ code }) => code === 'syntax')) {
    checkNames(workflow);
    checkPaths(workflow);
    checkForks(workflow);
    checkInputs(workflow);
  }
  for (const node of workflow.nodes.values()) {
    readFiles(node, workflow);
    checkRunnable(node, workflow);
    const file = childFileOf(node, source);
    if (!file) continue;
    if ([...trail, source.path].includes(file.path) || trail.length > mostDepth) {
      workflow.faults.error(
        node,
        'cycle',
        `${node.id} leads back to a workflow that it is part of, or is nested over ${mostDepth} deep`,
      );
      continue;
    }
    const isNew = !loaded.has(file.path);
    node.child = loaded.get(file.path) ?? loadWithin(file, [...trail, source.path], loaded);
    loaded.set(file.path, node.child);
    if (isNew) workflow.faults.adopt(node.child.faults, file.path);
  }
  return workflow;
}

function childFileOf({ ref, subgraph_ref }: Node, source: SourceFile): SourceFile | undefined {
  const path = ref ?? subgraph_ref;
  return path ? (source.read(path) ?? source.read(`${path}.dip`)) : undefined;
}

function readFiles(node: Node, { source, faults }: Workflow): void {
  for (const key of ['prompt', 'system_prompt', 'command'] as const) {
    const [path, at = node] = [node[`${key}_file`], node.places[`${key}_file`]];
    if (path === undefined) continue;
    if (node[key] !== undefined)
      faults.error(at, 'invalid-field', `${node.id} has both ${key} and ${key}_file`);
    node[key] = source.read(path)?.text.trimEnd();
    if (node[key] === undefined)
      faults.error(at, 'missing-file', `There is no file ${path} in ${dirname(source.path)}`);
  }
}

function checkRunnable(node: Node, { faults }: Workflow): void {
  const { places, command = '' } = node;
  for (const key of ['stop_condition', 'steer_condition'] as const)
    if (node[key])
      faults.recover(() => parseCondition(wordsOf(node[key] as string), places[key] as Position));
  if (node.kind === 'tool' && command.trim() === '' && !node.command_file)
    faults.error(node, 'missing-field', `${node.id} has no command`);
  if (hasValueInQuotedHere(piecesOf(command, () => '')))
    faults.error(
      places.command ?? node,
      'unsupported',
      'A ${…} reaches a command as a variable, which a here-document with a quoted delimiter does not expand. Unquote the delimiter',
    );
  try {
    markerPattern(node.marker_grep ?? '');
  } catch {
    faults.error(
      places.marker_grep as Position,
      'invalid-field',
      'marker_grep is not a regular expression',
    );
  }
}

function checkNames(workflow: Workflow): void {
  const { nodes, edges, faults, defaults, otherwise } = workflow;
  const demand = (id: string | undefined, at: Position | undefined, code = 'DIP003'): void => {
    if (id !== undefined && !nodes.has(id) && !faults.isFull)
      faults.error(at ?? workflow, code, `There is no node ${id}${suggestion(id, nodes.keys())}`);
  };
  for (const [key, code] of [
    ['start', 'DIP001'],
    ['exit', 'DIP002'],
  ] as const) {
    if (workflow[key] === undefined) faults.error(workflow, code, `The workflow has no ${key}`);
    demand(workflow[key], workflow.places[key], code);
  }
  for (const key of ['on_failure', 'restart_target'] as const)
    demand(defaults[key], defaults.places[key]);
  for (const node of nodes.values())
    for (const key of ['retry_target', 'fallback_target'] as const)
      demand(node[key], node.places[key]);
  demand(otherwise?.to, otherwise);
  const seen = new Set<string>();
  for (const edge of edges) {
    const key = `${edge.from} -> ${edge.to}${edge.guard ? ` when ${edge.guard}` : ''}`;
    for (const id of new Set([edge.from, edge.to])) demand(id, edge);
    if (seen.has(key) && !edge.implied)
      faults.error(edge, 'DIP009', `The edge ${key} is there twice`);
    if (edge.from === workflow.exit)
      faults.error(edge, 'DIP006', `No edge may leave the exit, ${edge.from}`);
    seen.add(key);
  }
}

function checkPaths({ nodes, edges, faults, start = '', defaults, otherwise }: Workflow): void {
  const jumps = [...nodes.values()].flatMap(({ id, retry_target, fallback_target }) =>
    [retry_target, fallback_target].flatMap((to) => (to ? { from: id, to } : [])),
  );
  const starts = [start, defaults.on_failure, otherwise?.to].filter((id) => id !== undefined);
  const reached = new Set(reachable(starts, nextOf([...edges, ...jumps])));
  for (const node of nodes.has(start) ? nodes.values() : [])
    if (!reached.has(node.id))
      faults.error(node, 'DIP004', `${node.id} cannot be reached from ${start}`);
  const plain = edges.filter(({ loop, implied }) => !loop && !implied);
  const cycle = findCycle(nodes.keys(), nextOf(plain));
  const closing =
    cycle && plain.find(({ from, to }) => from === cycle.at(-2) && to === cycle.at(-1));
  if (closing)
    faults.error(
      closing,
      'DIP005',
      `These edges go in a cycle: ${cycle.join(' -> ')}. If that is meant, mark this one with loop`,
    );
}

function checkForks(workflow: Workflow): void {
  const nodes = [...workflow.nodes.values()];
  const setOf = ({ members }: Node): string => [...members.keys()].sort().join(', ');
  const sets = (kind: string): Set<string> =>
    new Set(nodes.filter((node) => node.kind === kind).map(setOf));
  const partners = {
    parallel: ['fan_in', sets('fan_in')],
    fan_in: ['parallel', sets('parallel')],
  } as const;
  for (const node of nodes) {
    const [kind, known] =
      node.kind === 'parallel' || node.kind === 'fan_in' ? partners[node.kind] : [];
    if (known && !known.has(setOf(node)))
      workflow.faults.error(node, 'DIP007', `There is no ${kind} over ${setOf(node)}`);
    const isNested =
      node.kind === 'parallel' &&
      [...node.members.keys()].some((id) =>
        ['parallel', 'fan_in'].includes(workflow.nodes.get(id)?.kind ?? ''),
      );
    if (isNested)
      workflow.faults.error(
        node,
        'unsupported',
        'A branch runs one node, which cannot be a parallel or a fan_in. Put it in a subgraph',
      );
  }
}
