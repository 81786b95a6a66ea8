import { together } from '../shared/calls.js';
import { reachable } from '../shared/graph.js';
import { runAgent } from './agent.js';
import { type RunChild, runManager, runSubgraph } from './children.js';
import { holds } from './condition.js';
import type { Pairs } from './fields.js';
import { keyOfEdge, runHuman } from './human.js';
import type { End, Outcome, State } from './state.js';
import { runTool } from './tool.js';
import { type Edge, joinOf, type Node, retryPolicies, type Workflow } from './workflow.js';

/** The id of the node to run next, or the end of the workflow. */
type Next = string | End;

const maxSteps = 100_000;
const runChild: RunChild = (state, beforeNode) => new Engine(state).run(beforeNode);

/** Runs one workflow, a node at a time. */
export class Engine {
  readonly path: string[] = [];
  private readonly workflow: Workflow;
  private readonly completed = new Set<string>();
  private readonly retries = new Map<string, number>();
  private readonly gateRetries = new Map<string, number>();
  private readonly fallenBack = new Set<string>();
  /** The goal gates whose last outcome was not success. */
  private readonly unmetGates = new Set<Node>();
  /** The parallel node that has run last, for the fan_in after it. */
  private fork: { node: Node; outcomes: Outcome[] } | undefined;
  private restarts = 0;
  private isOverridden = false;

  constructor(private readonly state: State) {
    this.workflow = state.workflow;
  }

  async run(beforeNode?: () => void): Promise<End> {
    this.state.context.set('internal.loop_restart_count', '0');
    let next: Next = this.workflow.start as string;
    while (typeof next === 'string') {
      this.state.signal?.throwIfAborted();
      beforeNode?.();
      next = this.overBudget() ?? (await this.step(this.nodeOf(next)));
    }
    return next;
  }

  private nodeOf(id: string): Node {
    return this.workflow.nodes.get(id) as Node;
  }

  private async step(node: Node): Promise<Next> {
    const { context } = this.state;
    const [unmetGate] = this.unmetGates;
    if (unmetGate && node.id === this.workflow.exit) return this.missGate(unmetGate);
    const lastStatus = context.get('outcome') === 'fail' ? 'fail' : 'success';
    for (const key of ['outcome', 'preferred_label', 'suggested_next_nodes']) context.delete(key);
    this.path.push(this.state.prefix + node.id);
    // A conditional node does nothing but route the outcome of the node before it.
    const outcome: Outcome =
      node.kind === 'conditional'
        ? { status: lastStatus, writes: {} }
        : await this.perform(node, this.state);
    this.record(node, outcome);
    context.set('outcome', outcome.status);
    if (outcome.status !== 'retry') return this.route(node, outcome);
    return (await this.retry(node)) ?? this.fallBack(node) ?? failedAt(node, outcome);
  }

  private route(node: Node, outcome: Outcome): Next {
    const { status } = outcome;
    if (status === 'paused_billing') return { ...failedAt(node, outcome), status };
    this.completed.add(node.id);
    const hasFailed = status === 'fail';
    if (node.id === this.workflow.exit) {
      if (hasFailed) return failedAt(node, outcome);
      return { status: this.isOverridden ? 'validation_overridden' : 'success' };
    }
    if (node.kind === 'parallel') return this.moveTo((joinOf(node, this.workflow) as Node).id);
    if (hasFailed && node.edges.every(({ condition }) => !condition)) {
      return this.fallBack(node) ?? this.routerAfter(node) ?? failedAt(node, outcome);
    }
    const chosen = this.choose(node);
    if (hasFailed && !chosen) return failedAt(node, outcome);
    const edge = chosen ?? this.workflow.otherwise;
    if (!edge) return { status: 'fail', reason: `No edge of ${node.id} matches` };
    if (edge.override && node.kind === 'human') this.override();
    return this.moveTo(edge.to);
  }

  private async perform(node: Node, state: State): Promise<Outcome> {
    if (node.kind === 'agent') return runAgent(node, state);
    if (node.kind === 'tool') return runTool(node, state);
    if (node.kind === 'human') return runHuman(node, state);
    if (node.kind === 'subgraph') return runSubgraph(node, state, runChild);
    if (node.kind === 'manager_loop') return runManager(node, state, runChild);
    if (node.kind === 'parallel') return this.branchOut(node);
    if (node.kind === 'fan_in') return this.join(node);
    return { status: 'success', writes: {} };
  }

  /** What a branch writes is set only under `node.<id>.`, until the branches are joined. */
  private record(node: Node, { status, writes }: Outcome, { isBranch = false } = {}): void {
    for (const [key, value] of Object.entries(writes)) {
      this.state.context.set(`node.${node.id}.${key}`, value);
      if (!isBranch) this.state.context.set(key, value);
    }
    // A branch is a copy of its node, and the set holds the originals.
    const original = this.nodeOf(node.id);
    if (node.goal_gate && status !== 'success') this.unmetGates.add(original);
    else this.unmetGates.delete(original);
    this.state.run.ctx.log.info(`${this.state.prefix}${node.id}: ${status}`);
  }

  private async branchOut(node: Node): Promise<Outcome> {
    const branches = [...node.members].map(
      ([id, settings]): Node => ({ ...this.nodeOf(id), ...settings }),
    );
    for (const { id } of branches) this.path.push(this.state.prefix + id);
    const outcomes = await together(branches.map((branch) => this.runBranch(branch)));
    for (const [index, branch] of branches.entries()) {
      this.record(branch, outcomes[index] as Outcome, { isBranch: true });
    }
    this.fork = { node, outcomes };
    const paused = outcomes.find(({ status }) => status === 'paused_billing');
    if (paused) return paused;
    const results = outcomes.map(({ status, writes }, index) => ({
      node_id: branches[index]?.id,
      status,
      context_updates: writes,
    }));
    return { status: 'success', writes: { 'parallel.results': JSON.stringify(results) } };
  }

  private async runBranch(branch: Node): Promise<Outcome> {
    for (;;) {
      const outcome = await this.perform(branch, this.state.copy());
      if (outcome.status !== 'retry') return outcome;
      // A branch can only run itself again, whatever its retry_target.
      const retried = await this.retry({ ...branch, retry_target: undefined });
      if (!retried) return outcome;
    }
  }

  private join(node: Node): Outcome {
    const { node: fork, outcomes = [] } = this.fork ?? {};
    const params = new Map([...(fork?.params ?? []), ...(node.params ?? [])]);
    const needed = successesNeeded(params, outcomes.length);
    const successes = outcomes.filter(({ status }) => status === 'success');
    const firstFailure = outcomes.find(({ status }) => status !== 'success');
    const cause = firstFailure?.reason ? `. One failed because ${firstFailure.reason}` : '';
    return {
      status: successes.length >= needed ? 'success' : 'fail',
      writes: Object.assign({}, ...successes.map(({ writes }) => writes)),
      reason: `${successes.length} of its branches succeeded, and it needs ${needed}${cause}`,
      error: firstFailure?.error,
    };
  }

  private choose({ edges }: Node): Edge | undefined {
    const { context, read } = this.state;
    const suggestions = context.get('suggested_next_nodes')?.split(',') ?? [];
    const suggestedIds = suggestions.map((id) => id.trim());
    return (
      edges.find(({ condition }) => condition && holds(condition, read)) ??
      edges.find((edge) => keyOfEdge(edge) === context.get('preferred_label')) ??
      edges.find(({ to }) => suggestedIds.includes(to)) ??
      edges.filter(({ condition }) => !condition).sort(byWeightThenTarget)[0]
    );
  }

  /** A failure that leads straight to a conditional node is that node's to route. */
  private routerAfter(node: Node): Next | undefined {
    const next = this.workflow.nodes.get(this.choose(node)?.to ?? '');
    return next?.kind === 'conditional' ? this.moveTo(next.id) : undefined;
  }

  /** To go back to a node that has been completed is a restart, and those are counted. */
  private moveTo(id: string): Next {
    if (!this.completed.has(id)) return id;
    const { max_restarts = 5, restart_target = id } = this.workflow.defaults;
    this.restarts++;
    if (this.restarts > max_restarts) {
      const reason = `The loop back to ${id} is past the limit of ${max_restarts} restarts (max_restarts)`;
      return { status: 'fail', reason };
    }
    this.state.context.set('internal.loop_restart_count', String(this.restarts));
    for (const downstream of this.downstreamOf(restart_target)) this.retries.delete(downstream);
    return this.rewindTo(restart_target);
  }

  /** A node, and all that its edges lead to. */
  private downstreamOf(id: string): Iterable<string> {
    return reachable(
      [id],
      (from) => this.workflow.nodes.get(from)?.edges.map(({ to }) => to) ?? [],
    );
  }

  /** Lets a node and those after it run again, without that counting as a restart. */
  private rewindTo(id: string): string {
    for (const downstream of this.downstreamOf(id)) this.completed.delete(downstream);
    return id;
  }

  /** Pauses, and gives the node to run again; `undefined` if the retries are used up. */
  private async retry(node: Node): Promise<string | undefined> {
    const { defaults } = this.workflow;
    const policy = node.retry_policy ?? defaults.retry_policy ?? 'standard';
    const { retries, pause } = retryPolicies.get(policy) ?? { retries: 2, pause: 2000 };
    const count = (this.retries.get(node.id) ?? 0) + 1;
    if (count > (node.max_retries ?? defaults.max_retries ?? retries)) return undefined;
    this.retries.set(node.id, count);
    const baseDelay = Math.max(0, node.base_delay ?? pause);
    const backoff = policy === 'linear' ? 1 : 2 ** (count - 1);
    // The jitter is not random, so that a resumed run asks for the same pause.
    const jitter = 0.75 + ((node.id.length * 31 + count * 17) % 51) / 100;
    const duration = Math.round(Math.min(60_000, baseDelay * backoff * jitter));
    await this.state.run.ctx.manager.invoke('sleep', { duration }, this.state.optionsFor(node));
    return this.rewindTo(node.retry_target ?? node.id);
  }

  /** Each node may fall back once. */
  private fallBack(node: Node): string | undefined {
    const target = node.fallback_target ?? this.workflow.defaults.on_failure;
    if (target === undefined || this.fallenBack.has(node.id)) return undefined;
    this.fallenBack.add(node.id);
    return this.rewindTo(target);
  }

  /** Where to go when the run has reached its exit, and a goal gate has not succeeded. */
  private missGate(gate: Node): Next {
    const count = (this.gateRetries.get(gate.id) ?? 0) + 1;
    this.gateRetries.set(gate.id, count);
    const maxRetries = gate.max_retries ?? this.workflow.defaults.max_retries ?? 3;
    if (gate.retry_target && count <= maxRetries) return this.rewindTo(gate.retry_target);
    const reason = `The goal gate ${gate.id} has not succeeded`;
    return this.fallBack(gate) ?? { status: 'fail', reason };
  }

  private override(): void {
    this.isOverridden = true;
    this.unmetGates.clear();
  }

  private overBudget(): End | undefined {
    const { run } = this.state;
    const spent = {
      max_total_tokens: run.tokens,
      max_cost_cents: run.cost * 100,
      max_wall_time: Date.now() - run.started,
    };
    for (const [key, amount] of Object.entries(spent)) {
      const limit = this.workflow.defaults[key as keyof typeof spent] ?? 0;
      if (limit > 0 && amount > limit) {
        return { status: 'budget_exceeded', reason: `The run is past its ${key}` };
      }
    }
    run.steps++;
    if (run.steps <= maxSteps) return undefined;
    return { status: 'fail', reason: `The run is past the limit of ${maxSteps} steps` };
  }
}

function failedAt(node: Node, { reason, error }: Outcome): End {
  const detail = reason ? `: ${reason}` : '';
  return { status: 'fail', reason: `${node.id} has failed${detail}`, error };
}

/** How many branches must succeed for a fan_in to succeed. */
function successesNeeded(params: Pairs, branchCount: number): number {
  const policy = params.get('fan_in_policy');
  if (policy === 'all') return branchCount;
  if (policy === 'quorum') return Number(params.get('quorum')) || 1;
  return Math.min(1, branchCount);
}

function byWeightThenTarget(a: Edge, b: Edge): number {
  const difference = (b.weight ?? 0) - (a.weight ?? 0);
  return difference || (a.to < b.to ? -1 : 1);
}
