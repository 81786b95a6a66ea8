// The warnings about how a run gets from node to node.
import type { Faults } from '../shared/faults.js';
import { nextOf, reachable } from '../shared/graph.js';
import { type Condition, keyOf, type Test, testsIn } from './condition.js';
import { variablesOf } from './inputs.js';
import { type Edge, engineKeys, type Node, type Workflow } from './workflow.js';

export function lintRoutes(workflow: Workflow, faults: Faults): void {
  const { nodes, edges, start = '', exit = '', defaults, otherwise } = workflow;
  const isCovered = (node: Node): boolean =>
    Boolean(otherwise || node.marker_grep) || isExhaustive(node.edges);
  const gaps = new Set(
    [...nodes.values()]
      .filter((node) => node.edges.length > 0 && !isCovered(node))
      .map(({ id }) => id),
  );
  const sources = nextOf(edges.map(({ from, to }) => ({ from: to, to: from })));
  const plainlyEntered = new Set(edges.filter(({ condition }) => !condition).map(({ to }) => to));
  for (const node of nodes.values()) {
    const { id } = node;
    if (id !== start && !plainlyEntered.has(id) && sources(id).some((source) => gaps.has(source)))
      faults.warn(node, 'DIP101', `${id} is entered only by conditional edges`);
    if (gaps.has(id))
      faults.warn(node, 'DIP102', `${id} has nowhere to go if none of its conditions holds`);
    lintEdges(node, faults);
    const hasRoute =
      node.fallback_target || defaults.on_failure || node.edges.some(({ condition }) => condition);
    if (
      node.kind === 'agent' &&
      node.prompt &&
      id !== exit &&
      !hasRoute &&
      !node.edges.some(({ implied }) => implied)
    )
      faults.warn(
        node,
        'DIP144',
        `If ${id} fails, so does the run. Give it a fallback_target or a conditional edge, or set on_failure`,
      );
  }
  if (![...reachable([start], nextOf(edges.filter(({ loop }) => !loop)))].includes(exit))
    faults.warn(workflow, 'DIP105', `Only a loop edge, if any, leads to the exit, ${exit}`);
  if (
    edges.some(({ loop }) => loop) &&
    defaults.max_retries !== undefined &&
    defaults.max_restarts === undefined
  )
    faults.warn(
      defaults.places.max_retries ?? workflow,
      'DIP134',
      'Loops are bounded by max_restarts, not by max_retries',
    );
  lintKeys(workflow, sources, faults);
}

function isExhaustive(edges: Edge[]): boolean {
  if (edges.some(({ condition }) => !condition)) return true;
  const tests = edges.flatMap(({ condition }) => asTest(condition as Condition) ?? []);
  const negations = new Set(tests.map((test) => describe({ ...test, negated: !test.negated })));
  const values = (variable: string): Test[] =>
    tests.filter((test) => test.variable === variable && test.operator === '=' && !test.negated);
  const outcomes = values('ctx.outcome').map(({ value }) => value);
  return (
    tests.some((test) => negations.has(describe(test))) ||
    (outcomes.includes('success') && outcomes.some((value) => /^fail(ure)?$/.test(value))) ||
    (edges.length > 1 && values(tests[0]?.variable ?? '').length === edges.length)
  );
}

function asTest(condition: Condition): Test | undefined {
  const inner = 'not' in condition ? asTest(condition.not) : undefined;
  return inner
    ? { ...inner, negated: !inner.negated }
    : 'variable' in condition
      ? condition
      : undefined;
}

function describe({ variable, negated, operator, value }: Test): string {
  return `${variable}${negated ? ' not' : ''} ${operator} ${value}`;
}

function lintEdges(node: Node, faults: Faults): void {
  const { id, edges, kind, writes, outputs } = node;
  const seen = new Set<string>();
  for (const edge of edges) {
    const whole = edge.condition && asTest(edge.condition);
    if (whole && seen.has(describe(whole)))
      faults.warn(
        edge,
        'DIP103',
        `An earlier edge of ${id} has the same test, so this one is never taken`,
      );
    if (whole) seen.add(describe(whole));
    for (const { variable, value, operator } of testsIn(edge.condition)) {
      const key = keyOf(variable);
      if (!/^(ctx|graph|params|stack|inputs)\./.test(variable))
        faults.warn(
          edge,
          'DIP120',
          `${variable} should start with ctx., graph., params. or stack.`,
        );
      else if (writes && key !== variable && !writes.includes(key) && !engineKeys.test(key))
        faults.warn(edge, 'DIP121', `${key} is not among the writes of ${id}`);
      if (
        outputs &&
        /^tool_(stdout|marker)$/.test(key) &&
        operator === '=' &&
        !outputs.includes(value)
      )
        faults.warn(edge, 'DIP122', `${value} is not among the outputs of ${id}`);
    }
    if (edge.weight !== undefined)
      faults.warn(edge, 'DIP151', 'weight is deprecated: route by conditions');
    if (!edge.implied && !edge.condition && node.members.has(edge.to) && kind === 'parallel')
      faults.hint(edge, 'DIP153', `${id} implies this edge`);
  }
  const plain = edges.filter(({ condition, implied }) => !condition && !implied);
  if (plain.length > 1 && kind !== 'human' && kind !== 'parallel')
    faults.warn(
      plain[1] as Edge,
      'DIP149',
      `${id} has several unconditional edges, and only one is taken`,
    );
  if (kind === 'human' && plain.length > 1 && plain.some(({ label, choice }) => label && !choice))
    faults.hint(node, 'DIP150', `${id} routes by labels. With choice, a label can be reworded`);
  const markers = /^\^?\(([\w|-]+)\)\$?$/.exec(node.marker_grep ?? '')?.[1]?.split('|') ?? [];
  const unrouted = markers.filter(
    (marker) => !edges.some(({ guard }) => !guard || guard.includes(marker)),
  );
  if (unrouted.length > 0)
    faults.warn(node, 'DIP152', `No edge of ${id} is for the marker ${unrouted.join(' or ')}`);
}

function lintKeys(
  { nodes }: Workflow,
  sources: (id: string) => readonly string[],
  faults: Faults,
): void {
  const all = [...nodes.values()];
  const read = new Set(
    all.flatMap((node) => [...(node.reads ?? []), ...variablesOf(node).map(keyOf)]),
  );
  const written = new Set(all.flatMap(({ writes }) => writes ?? []));
  const fromChildren = new Set(
    all
      .flatMap(({ child }) => [...(child?.nodes.values() ?? [])])
      .flatMap(({ writes }) => writes ?? []),
  );
  const isUpstream = (key: string, { id }: Node): boolean => {
    for (const other of written.has(key) ? reachable(sources(id), sources) : [])
      if (nodes.get(other)?.writes?.includes(key)) return true;
    return fromChildren.has(key);
  };
  for (const node of all) {
    for (const key of node.writes ?? [])
      if (!read.has(key))
        faults.warn(node.places.writes ?? node, 'DIP107', `${key} is written, and never read`);
    for (const key of node.reads ?? [])
      if (!engineKeys.test(key) && !isUpstream(key, node))
        faults.warn(
          node.places.reads ?? node,
          'DIP112',
          `${key} is read, and no node before ${node.id} writes it`,
        );
  }
}
