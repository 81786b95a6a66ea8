import { holds, keyOf } from './condition.js';
import { type Edge, isForkOrJoin, joinOf, type Node, type Workflow } from './workflow.js';

const maxSteps = 500;
/** After so many visits a node takes another edge than the scenario's, so that a loop ends. */
const maxVisits = 3;

/** Walks a workflow as a scenario says, and runs nothing. */
export class Simulation {
  readonly path: string[] = [];
  private readonly context: Map<string, string>;
  private readonly visits = new Map<string, number>();

  constructor(
    private readonly workflow: Workflow,
    private readonly scenario: Map<string, string> = new Map(),
    private readonly chosenBranches: string[] = [],
  ) {
    this.context = new Map(scenario);
  }

  run(): 'success' | 'dead_end' {
    return this.walk(this.workflow.start, undefined) ? 'success' : 'dead_end';
  }

  /** Whether it got to the exit, or to `join`. */
  private walk(first: string | undefined, join: Node | undefined): boolean {
    let node = this.nodeOf(first);
    while (node) {
      if (node === join) return true;
      this.visit(node);
      if (node.id === this.workflow.exit) return true;
      node = this.nodeOf(node.kind === 'parallel' ? this.fork(node) : this.choose(node));
    }
    return false;
  }

  private nodeOf(id: string | undefined): Node | undefined {
    return this.workflow.nodes.get(id ?? '');
  }

  private fork(node: Node): string | undefined {
    const join = joinOf(node, this.workflow);
    if (!join) return undefined;
    const targets = [...node.members.keys()];
    const chosen = targets.filter((id) => this.chosenBranches.includes(id));
    for (const id of chosen.length > 0 ? chosen : targets) this.walk(id, join);
    return join.id;
  }

  private visit(node: Node): void {
    const { context, scenario } = this;
    const { id } = node;
    this.path.push(id);
    if (this.path.length >= maxSteps) {
      throw new Error(`The walk has not ended after ${maxSteps} steps`);
    }
    this.visits.set(id, (this.visits.get(id) ?? 0) + 1);
    if (isForkOrJoin(node)) return;
    // The scenario's `Node.key` is what that node writes to `key`.
    for (const [name, value] of scenario) {
      if (!name.startsWith(`${id}.`)) continue;
      const key = name.slice(id.length + 1);
      if (value === '') context.delete(key);
      else context.set(key, value);
    }
    for (const key of successKeysOf(node)) {
      if (!scenario.has(key) && !scenario.has(`${id}.${key}`)) context.set(key, 'success');
    }
  }

  private choose(node: Node): string | undefined {
    const { edges } = node;
    const unconditional = edges.find(({ condition }) => !condition);
    if (edges.length === 0) return undefined;
    if (edges.length === 1 && unconditional) return unconditional.to;
    const answered = node.kind === 'human' ? this.answer(node) : undefined;
    if (answered) return answered.to;
    const read = (variable: string): string => {
      if (variable === 'graph.goal') return this.workflow.goal ?? '';
      return this.context.get(keyOf(variable)) ?? '';
    };
    if ((this.visits.get(node.id) ?? 0) > maxVisits) {
      const unmatched = edges.find(({ condition }) => condition && !holds(condition, read));
      return (unmatched ?? unconditional ?? edges[0])?.to;
    }
    const matched = edges.find(({ condition }) => condition && holds(condition, read));
    return (matched ?? unconditional ?? this.workflow.otherwise ?? edges[0])?.to;
  }

  /** The edge that the scenario's `preferred_label` names, or else the node's default. */
  private answer({ edges, default: defaultAnswer }: Node): Edge | undefined {
    const preferred = this.context.get('preferred_label');
    this.context.delete('preferred_label');
    const answer = (preferred || defaultAnswer)?.toLowerCase();
    if (!answer) return undefined;
    const exact =
      edges.find(({ choice }) => choice?.toLowerCase() === answer) ??
      edges.find(({ label }) => label?.toLowerCase() === answer);
    if (exact || !preferred) return exact;
    return edges.find(({ label }) => label?.toLowerCase().includes(answer));
  }
}

/** The keys that a node sets to `success`, unless the scenario gives them. */
function successKeysOf({ kind, auto_status }: Node): string[] {
  if (kind === 'tool') return ['tool_stdout', 'outcome'];
  return auto_status ? ['outcome'] : [];
}
