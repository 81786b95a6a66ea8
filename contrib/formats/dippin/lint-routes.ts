// The warnings about how a run gets from node to node.
import type { Faults } from '../shared/faults.js';
import { type Next, nextOf, reachable } from '../shared/graph.js';
import { type Condition, keyOf, type Test, testsIn } from './condition.js';
import { variablesOf } from './inputs.js';
import { type Edge, engineKeys, type Node, type Workflow } from './workflow.js';

export function lintRoutes(workflow: Workflow, faults: Faults): void {
  const { nodes, edges, start = '' } = workflow;
  const nodesWithGaps = [...nodes.values()].filter((node) => hasGap(node, workflow));
  const gaps = new Set(nodesWithGaps.map(({ id }) => id));
  const sourcesOf = nextOf(edges.map(({ from, to }) => ({ from: to, to: from })));
  const plainlyEntered = new Set(edges.filter(({ condition }) => !condition).map(({ to }) => to));
  for (const node of nodes.values()) {
    const { id } = node;
    const followsGap = sourcesOf(id).some((source) => gaps.has(source));
    if (id !== start && !plainlyEntered.has(id) && followsGap) {
      faults.warn(node, 'DIP101', `${id} is entered only by conditional edges`);
    }
    if (gaps.has(id)) {
      faults.warn(node, 'DIP102', `${id} has nowhere to go if none of its conditions holds`);
    }
    lintEdges(node, faults);
    lintAmbiguity(node, faults);
    lintMarkers(node, faults);
    lintFailureRoute(node, workflow, faults);
  }
  lintLoops(workflow, faults);
  lintKeys(workflow, sourcesOf, faults);
}

/** Whether it can happen that none of a node's edges is taken. */
function hasGap(node: Node, { otherwise }: Workflow): boolean {
  if (node.edges.length === 0 || otherwise || node.marker_grep) return false;
  return !isExhaustive(node.edges);
}

function isExhaustive(edges: Edge[]): boolean {
  if (edges.some(({ condition }) => !condition)) return true;
  const tests = edges.flatMap(({ condition }) => asTest(condition) ?? []);
  const negations = new Set(tests.map((test) => textOfTest(negate(test))));
  if (tests.some((test) => negations.has(textOfTest(test)))) return true;

  const equalitiesOf = (variable: string | undefined): Test[] =>
    tests.filter((test) => test.variable === variable && test.operator === '=' && !test.negated);
  const outcomes = equalitiesOf('ctx.outcome').map(({ value }) => value);
  const coversFailure = outcomes.includes('fail') || outcomes.includes('failure');
  if (outcomes.includes('success') && coversFailure) return true;
  // Edges that all compare one variable are taken to list each of its values.
  return edges.length > 1 && equalitiesOf(tests[0]?.variable).length === edges.length;
}

/** A condition as one test; `undefined` if it has an `and` or an `or`. */
function asTest(condition: Condition | undefined): Test | undefined {
  if (!condition) return undefined;
  if ('variable' in condition) return condition;
  const inner = 'not' in condition ? asTest(condition.not) : undefined;
  return inner && negate(inner);
}

function negate(test: Test): Test {
  return { ...test, negated: !test.negated };
}

function textOfTest({ variable, negated, operator, value }: Test): string {
  return `${variable}${negated ? ' not' : ''} ${operator} ${value}`;
}

function lintEdges(node: Node, faults: Faults): void {
  const { id, edges, kind, members } = node;
  const earlierTests = new Set<string>();
  for (const edge of edges) {
    const soleTest = asTest(edge.condition);
    if (soleTest) {
      if (earlierTests.has(textOfTest(soleTest))) {
        const message = `An earlier edge of ${id} has the same test, so this one is never taken`;
        faults.warn(edge, 'DIP103', message);
      }
      earlierTests.add(textOfTest(soleTest));
    }
    for (const test of testsIn(edge.condition)) lintTest(test, edge, node, faults);
    if (edge.weight !== undefined) {
      faults.warn(edge, 'DIP151', 'weight is deprecated: route by conditions');
    }
    if (kind === 'parallel' && isPlain(edge) && members.has(edge.to)) {
      faults.hint(edge, 'DIP153', `${id} implies this edge`);
    }
  }
}

/** Whether an edge is written out, and has no condition. */
function isPlain({ condition, implied }: Edge): boolean {
  return !condition && !implied;
}

function lintTest(test: Test, edge: Edge, { id, writes, outputs }: Node, faults: Faults): void {
  const { variable, value, operator } = test;
  const key = keyOf(variable);
  if (!/^(ctx|graph|params|stack|inputs)\./.test(variable)) {
    faults.warn(edge, 'DIP120', `${variable} should start with ctx., graph., params. or stack.`);
  }
  const isWrittenByNode = variable.startsWith('ctx.') && !engineKeys.test(key);
  if (isWrittenByNode && writes && !writes.includes(key)) {
    faults.warn(edge, 'DIP121', `${key} is not among the writes of ${id}`);
  }
  const comparesOutput = /^tool_(stdout|marker)$/.test(key) && operator === '=';
  if (comparesOutput && outputs && !outputs.includes(value)) {
    faults.warn(edge, 'DIP122', `${value} is not among the outputs of ${id}`);
  }
}

function lintAmbiguity(node: Node, faults: Faults): void {
  const { id, kind } = node;
  const plainEdges = node.edges.filter(isPlain);
  const [, second] = plainEdges;
  if (!second || kind === 'parallel') return;
  if (kind !== 'human') {
    faults.warn(second, 'DIP149', `${id} has several unconditional edges, and only one is taken`);
  } else if (plainEdges.some(({ label, choice }) => label && !choice)) {
    faults.hint(node, 'DIP150', `${id} routes by labels. With choice, a label can be reworded`);
  }
}

/** Only a `marker_grep` that lists its markers, as `^(a|b)$` does, can be checked. */
function lintMarkers(node: Node, faults: Faults): void {
  const { id, edges, marker_grep = '' } = node;
  const markers = /^\^?\(([\w|-]+)\)\$?$/.exec(marker_grep)?.[1]?.split('|') ?? [];
  const unrouted = markers.filter(
    (marker) => !edges.some(({ guard }) => !guard || guard.includes(marker)),
  );
  if (unrouted.length > 0) {
    faults.warn(node, 'DIP152', `No edge of ${id} is for the marker ${unrouted.join(' or ')}`);
  }
}

function lintFailureRoute(node: Node, { exit, defaults }: Workflow, faults: Faults): void {
  if (node.kind !== 'agent' || !node.prompt || node.id === exit) return;
  if (node.fallback_target || defaults.on_failure) return;
  if (node.edges.some(({ condition, implied }) => condition || implied)) return;
  const advice = 'Give it a fallback_target or a conditional edge, or set on_failure';
  faults.warn(node, 'DIP144', `If ${node.id} fails, so does the run. ${advice}`);
}

function lintLoops(workflow: Workflow, faults: Faults): void {
  const { edges, start = '', exit = '', defaults } = workflow;
  const forwardEdges = edges.filter(({ loop }) => !loop);
  const reached = new Set(reachable([start], nextOf(forwardEdges)));
  if (!reached.has(exit)) {
    faults.warn(workflow, 'DIP105', `Only a loop edge, if any, leads to the exit, ${exit}`);
  }
  const hasLoop = edges.some(({ loop }) => loop);
  if (hasLoop && defaults.max_retries !== undefined && defaults.max_restarts === undefined) {
    const at = defaults.places.max_retries ?? workflow;
    faults.warn(at, 'DIP134', 'Loops are bounded by max_restarts, not by max_retries');
  }
}

function lintKeys(workflow: Workflow, sourcesOf: Next, faults: Faults): void {
  const nodes = [...workflow.nodes.values()];
  const childNodes = nodes.flatMap(({ child }) => [...(child?.nodes.values() ?? [])]);
  const readKeys = new Set(
    nodes.flatMap((node) => [...(node.reads ?? []), ...variablesOf(node).map(keyOf)]),
  );
  const writtenKeys = new Set(nodes.flatMap(({ writes }) => writes ?? []));
  const childKeys = new Set(childNodes.flatMap(({ writes }) => writes ?? []));
  const isWrittenBefore = (key: string, { id }: Node): boolean => {
    if (engineKeys.test(key) || childKeys.has(key)) return true;
    // This spares a walk of the whole graph for a key that nothing writes.
    if (!writtenKeys.has(key)) return false;
    for (const upstream of reachable(sourcesOf(id), sourcesOf)) {
      if (workflow.nodes.get(upstream)?.writes?.includes(key)) return true;
    }
    return false;
  };
  for (const node of nodes) {
    for (const key of node.writes ?? []) {
      if (readKeys.has(key)) continue;
      faults.warn(node.places.writes ?? node, 'DIP107', `${key} is written, and never read`);
    }
    for (const key of node.reads ?? []) {
      if (isWrittenBefore(key, node)) continue;
      const message = `${key} is read, and no node before ${node.id} writes it`;
      faults.warn(node.places.reads ?? node, 'DIP112', message);
    }
  }
}
