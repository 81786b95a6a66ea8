import { dirname } from 'node:path';
import type { SourceFile } from 'agent-apps';
import { hasValueInQuotedHere } from '../shared/command.js';
import { once, type Position, suggestion } from '../shared/faults.js';
import { findCycle, nextOf, reachable } from '../shared/graph.js';
import { parseCondition, wordsOf } from './condition.js';
import { checkInputs } from './inputs.js';
import { parse } from './parse.js';
import { isForkOrJoin, markerPattern, type Node, piecesOf, type Workflow } from './workflow.js';

const maxDepth = 30;

/** A file with its errors, and with the files that it uses. */
export const load: (source: SourceFile) => Workflow = once((source) =>
  loadWithin(source, [], new Map()),
);

/** `trail` has the files that run this one, and `loaded` each workflow by its path. */
function loadWithin(source: SourceFile, trail: string[], loaded: Map<string, Workflow>): Workflow {
  const workflow = parse(source);
  // After a syntax error, nodes and edges are missing that the author has written.
  if (!workflow.faults.hasSyntaxError) {
    checkNames(workflow);
    checkReachable(workflow);
    checkCycles(workflow);
    checkForks(workflow);
    checkInputs(workflow);
  }
  for (const node of workflow.nodes.values()) {
    readFiles(node, workflow);
    checkRunnable(node, workflow);
    loadChild(node, workflow, trail, loaded);
  }
  return workflow;
}

function loadChild(
  node: Node,
  { source, faults }: Workflow,
  trail: string[],
  loaded: Map<string, Workflow>,
): void {
  const file = childFileOf(node, source);
  if (!file) return;
  const childTrail = [...trail, source.path];
  if (childTrail.includes(file.path) || trail.length > maxDepth) {
    const message = `${node.id} leads back to a workflow that it is part of, or is nested over ${maxDepth} deep`;
    faults.error(node, 'cycle', message);
    return;
  }
  node.child = loaded.get(file.path);
  if (node.child) return;
  node.child = loadWithin(file, childTrail, loaded);
  loaded.set(file.path, node.child);
  faults.adopt(node.child.faults, file.path);
}

function childFileOf({ ref, subgraph_ref }: Node, source: SourceFile): SourceFile | undefined {
  const path = ref ?? subgraph_ref;
  return path ? (source.read(path) ?? source.read(`${path}.dip`)) : undefined;
}

function readFiles(node: Node, { source, faults }: Workflow): void {
  for (const key of ['prompt', 'system_prompt', 'command'] as const) {
    const path = node[`${key}_file`];
    const at = node.places[`${key}_file`] ?? node;
    if (path === undefined) continue;
    if (node[key] !== undefined) {
      faults.error(at, 'invalid-field', `${node.id} has both ${key} and ${key}_file`);
    }
    node[key] = source.read(path)?.text.trimEnd();
    if (node[key] === undefined) {
      faults.error(at, 'missing-file', `There is no file ${path} in ${dirname(source.path)}`);
    }
  }
}

function checkRunnable(node: Node, { faults }: Workflow): void {
  const { places, command = '' } = node;
  for (const key of ['stop_condition', 'steer_condition'] as const) {
    const condition = node[key];
    if (condition) {
      faults.recover(() => parseCondition(wordsOf(condition), places[key] as Position));
    }
  }
  if (node.kind === 'tool' && command.trim() === '' && !node.command_file) {
    faults.error(node, 'missing-field', `${node.id} has no command`);
  }
  if (hasValueInQuotedHere(piecesOf(command, () => ''))) {
    faults.error(
      places.command ?? node,
      'unsupported',
      'A ${…} reaches a command as a variable, which a here-document with a quoted delimiter does not expand. Unquote the delimiter',
    );
  }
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
  const checkExists = (id: string | undefined, at: Position | undefined, code = 'DIP003'): void => {
    if (id !== undefined && !nodes.has(id) && !faults.isFull) {
      faults.error(at ?? workflow, code, `There is no node ${id}${suggestion(id, nodes.keys())}`);
    }
  };
  if (workflow.start === undefined) faults.error(workflow, 'DIP001', 'The workflow has no start');
  checkExists(workflow.start, workflow.places.start, 'DIP001');
  if (workflow.exit === undefined) faults.error(workflow, 'DIP002', 'The workflow has no exit');
  checkExists(workflow.exit, workflow.places.exit, 'DIP002');
  for (const key of ['on_failure', 'restart_target'] as const) {
    checkExists(defaults[key], defaults.places[key]);
  }
  for (const node of nodes.values()) {
    for (const key of ['retry_target', 'fallback_target'] as const) {
      checkExists(node[key], node.places[key]);
    }
  }
  checkExists(otherwise?.to, otherwise);
  const seen = new Set<string>();
  for (const edge of edges) {
    const key = `${edge.from} -> ${edge.to}${edge.guard ? ` when ${edge.guard}` : ''}`;
    for (const id of new Set([edge.from, edge.to])) checkExists(id, edge);
    if (seen.has(key) && !edge.implied) {
      faults.error(edge, 'DIP009', `The edge ${key} is there twice`);
    }
    if (edge.from === workflow.exit) {
      faults.error(edge, 'DIP006', `No edge may leave the exit, ${edge.from}`);
    }
    seen.add(key);
  }
}

function checkReachable({ nodes, edges, faults, start = '', defaults, otherwise }: Workflow): void {
  if (!nodes.has(start)) return;
  const jumps: { from: string; to: string }[] = [];
  for (const { id, retry_target, fallback_target } of nodes.values()) {
    if (retry_target) jumps.push({ from: id, to: retry_target });
    if (fallback_target) jumps.push({ from: id, to: fallback_target });
  }
  const starts = [start, defaults.on_failure, otherwise?.to].filter((id) => id !== undefined);
  const reached = new Set(reachable(starts, nextOf([...edges, ...jumps])));
  for (const node of nodes.values()) {
    if (reached.has(node.id)) continue;
    faults.error(node, 'DIP004', `${node.id} cannot be reached from ${start}`);
  }
}

function checkCycles({ nodes, edges, faults }: Workflow): void {
  const forwardEdges = edges.filter(({ loop, implied }) => !loop && !implied);
  const cycle = findCycle(nodes.keys(), nextOf(forwardEdges));
  if (!cycle) return;
  const closing = forwardEdges.find(({ from, to }) => from === cycle.at(-2) && to === cycle.at(-1));
  if (!closing) return;
  const advice = 'If that is meant, mark this one with loop';
  faults.error(closing, 'DIP005', `These edges go in a cycle: ${cycle.join(' -> ')}. ${advice}`);
}

/** Each parallel node needs a fan_in with the same members, and each fan_in a parallel node. */
function checkForks({ nodes, faults }: Workflow): void {
  const membersOf = ({ members }: Node): string => [...members.keys()].sort().join(', ');
  const forksAndJoins = [...nodes.values()].filter(isForkOrJoin);
  const declared = new Set(forksAndJoins.map((node) => `${node.kind} over ${membersOf(node)}`));
  for (const node of forksAndJoins) {
    const partnerKind = node.kind === 'parallel' ? 'fan_in' : 'parallel';
    const partner = `${partnerKind} over ${membersOf(node)}`;
    if (!declared.has(partner)) faults.error(node, 'DIP007', `There is no ${partner}`);
    const members = [...node.members.keys()].flatMap((id) => nodes.get(id) ?? []);
    if (node.kind === 'parallel' && members.some(isForkOrJoin)) {
      faults.error(
        node,
        'unsupported',
        'A branch runs one node, which cannot be a parallel or a fan_in. Put it in a subgraph',
      );
    }
  }
}
