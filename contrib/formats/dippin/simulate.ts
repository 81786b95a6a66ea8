import type { SourceFile } from 'agent-apps';
import { type Data, field, isMap, toText, tryJson } from '../shared/values.js';
import { holds, keyOf } from './condition.js';
import { type Edge, joinOf, type Node, type Workflow } from './workflow.js';

const mostSteps = 500;
const mostVisits = 3;

/** Walks a workflow as a scenario says, and runs nothing. */
export class Simulation {
  readonly path: string[] = [];
  private readonly context: Map<string, string>;
  private readonly visits = new Map<string, number>();

  constructor(
    private readonly workflow: Workflow,
    private readonly scenario: Map<string, string> = new Map(),
    private readonly branch: string[] = [],
  ) {
    this.context = new Map(scenario);
  }

  run(): 'success' | 'dead_end' {
    return this.walk(this.workflow.start, undefined) ? 'success' : 'dead_end';
  }

  /** Whether it got to the exit, or to `join`. */
  private walk(first: string | undefined, join: Node | undefined): boolean {
    for (
      let node = this.nodeOf(first);
      node;
      node = this.nodeOf(node.kind === 'parallel' ? this.fork(node) : this.choose(node))
    ) {
      if (node === join) return true;
      this.visit(node);
      if (node.id === this.workflow.exit) return true;
    }
    return false;
  }

  private nodeOf(id: string | undefined): Node | undefined {
    return this.workflow.nodes.get(id ?? '');
  }

  private fork(node: Node): string | undefined {
    const [join, targets] = [joinOf(node, this.workflow), [...node.members.keys()]];
    const chosen = targets.filter((id) => this.branch.includes(id));
    for (const id of join ? (chosen.length > 0 ? chosen : targets) : []) this.walk(id, join);
    return join?.id;
  }

  private visit({ id, kind, auto_status }: Node): void {
    const { context, scenario } = this;
    if (this.path.push(id) >= mostSteps)
      throw new Error(`The walk has not ended after ${mostSteps} steps`);
    this.visits.set(id, (this.visits.get(id) ?? 0) + 1);
    if (kind === 'parallel' || kind === 'fan_in') return;
    for (const [key, value] of [...scenario].filter(([name]) => name.startsWith(`${id}.`))) {
      if (value === '') context.delete(key.slice(id.length + 1));
      else context.set(key.slice(id.length + 1), value);
    }
    const succeeding =
      kind === 'tool' ? ['tool_stdout', 'outcome'] : auto_status ? ['outcome'] : [];
    for (const key of succeeding)
      if (!scenario.has(key) && !scenario.has(`${id}.${key}`)) context.set(key, 'success');
  }

  private choose(node: Node): string | undefined {
    const { edges } = node;
    const plain = edges.find(({ condition }) => !condition);
    if (edges.length === 0 || (edges.length === 1 && plain)) return plain?.to;
    const picked = node.kind === 'human' ? this.pick(node) : undefined;
    if (picked) return picked.to;
    const read = (variable: string): string =>
      (variable === 'graph.goal' ? this.workflow.goal : this.context.get(keyOf(variable))) ?? '';
    const whose = (truth: boolean): Edge | undefined =>
      edges.find(({ condition }) => condition && holds(condition, read) === truth);
    if ((this.visits.get(node.id) ?? 0) > mostVisits)
      return (whose(false) ?? plain ?? edges[0])?.to;
    return (whose(true) ?? plain ?? this.workflow.otherwise ?? edges[0])?.to;
  }

  private pick({ edges, default: usual }: Node): Edge | undefined {
    const preferred = this.context.get('preferred_label');
    this.context.delete('preferred_label');
    const wanted = (preferred || usual)?.toLowerCase();
    if (!wanted) return undefined;
    const exact =
      edges.find(({ choice }) => choice?.toLowerCase() === wanted) ??
      edges.find(({ label }) => label?.toLowerCase() === wanted);
    return (
      exact ??
      (preferred ? edges.find(({ label }) => label?.toLowerCase().includes(wanted)) : undefined)
    );
  }
}

/** The cases of the `.test.json` beside a workflow. */
export function runScenarios(
  workflow: Workflow,
  source: SourceFile,
): { name: string; passed: boolean; message?: string }[] {
  const file = source.read(source.path.replace(/\.dip$/i, '.test.json'));
  if (!file) return [];
  const tests = field(tryJson(file.text), 'tests');
  if (!Array.isArray(tests) || tests.length === 0 || !tests.every(isMap))
    throw new Error(`${file.path} must be JSON with a list of cases as "tests"`);
  return tests.map((test, index) => {
    const message = faultsOf(test, workflow).join('\n') || undefined;
    return { name: toText(test.name) || `case ${index + 1}`, passed: !message, message };
  });
}

function faultsOf({ scenario, branch, expect }: Data, workflow: Workflow): string[] {
  const texts = (value: unknown): string[] => [value ?? []].flat().map(toText);
  const pairs = (value: unknown): [string, string][] =>
    Object.entries(value ?? {}).map(([key, item]) => [key, toText(item)]);
  const simulation = new Simulation(workflow, new Map(pairs(scenario)), texts(branch));
  const { path } = simulation;
  let status: string;
  try {
    status = simulation.run();
  } catch (error) {
    return [(error as Error).message];
  }
  const [wanted, inOrder] = [
    field(expect, 'status') || status,
    texts(field(expect, 'path_contains')),
  ];
  const known = ['status', 'visited', 'not_visited', 'path_contains', 'immediately_after'];
  const faults = [
    ...pairs(expect).flatMap(([key]) =>
      known.includes(key) ? [] : `${key} is not one of ${known.join(', ')}`,
    ),
    ...(wanted === status ? [] : [`The status is ${status}, not ${wanted}`]),
    ...texts(field(expect, 'visited')).flatMap((id) =>
      path.includes(id) ? [] : `${id} was not visited`,
    ),
    ...texts(field(expect, 'not_visited')).flatMap((id) =>
      path.includes(id) ? `${id} was visited` : [],
    ),
    ...(path.reduce((found, id) => found + Number(id === inOrder[found]), 0) < inOrder.length
      ? [`The path does not contain ${inOrder.join(', ')}`]
      : []),
    ...pairs(field(expect, 'immediately_after')).flatMap(([id, next]) =>
      path.includes(id) && path[path.indexOf(id) + 1] === next
        ? []
        : `${next} did not come right after ${id}`,
    ),
  ];
  return faults.length > 0 ? [...faults, `The path: ${path.join(' → ')}`] : [];
}
