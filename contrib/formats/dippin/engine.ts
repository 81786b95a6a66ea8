import { together } from '../shared/calls.js';
import { reachable } from '../shared/graph.js';
import { runAgent } from './agent.js';
import { type RunChild, runManager, runSubgraph } from './children.js';
import { holds } from './condition.js';
import { keyOfEdge, runHuman } from './human.js';
import type { Outcome, State, Status } from './state.js';
import { runTool } from './tool.js';
import { type Edge, joinOf, type Node, retryPolicies, type Workflow } from './workflow.js';

export interface End {
  status: Status;
  reason?: string;
  error?: Outcome['error'];
}

const mostSteps = 100_000;
const runChild: RunChild = (state, beforeNode) => new Engine(state).run(beforeNode);

/** Walks one workflow for real. Each step gives the node to go to, or the end. */
export class Engine {
  readonly path: string[] = [];
  private readonly workflow: Workflow;
  private readonly completed = new Set<string>();
  private readonly retries = new Map<string, number>();
  private readonly gateRetries = new Map<string, number>();
  private readonly fallenBack = new Set<string>();
  /** The goal gates whose last outcome was not success. */
  private readonly unmet = new Set<Node>();
  private fork: { node: Node; outcomes: Outcome[] } | undefined;
  private restarts = 0;
  private isOverridden = false;

  constructor(private readonly state: State) {
    this.workflow = state.workflow;
  }

  async run(beforeNode?: () => void): Promise<End> {
    this.state.context.set('internal.loop_restart_count', '0');
    for (let next: string | End = this.workflow.start as string; ; ) {
      if (typeof next !== 'string') return next;
      this.state.signal?.throwIfAborted();
      beforeNode?.();
      next = this.overBudget() ?? (await this.step(this.workflow.nodes.get(next) as Node));
    }
  }

  private async step(node: Node): Promise<string | End> {
    const { context } = this.state;
    const [gate] = node.id === this.workflow.exit ? this.unmet : [];
    if (gate) return this.missGate(gate);
    const before = context.get('outcome');
    for (const key of ['outcome', 'preferred_label', 'suggested_next_nodes']) context.delete(key);
    this.path.push(this.state.prefix + node.id);
    const outcome: Outcome =
      node.kind === 'conditional'
        ? { status: before === 'fail' ? 'fail' : 'success', writes: {} }
        : await this.perform(node, this.state);
    this.note(node, outcome);
    context.set('outcome', outcome.status);
    const { status, reason, error } = outcome;
    const failure: End = {
      status: 'fail',
      reason: `${node.id} has failed${reason ? `: ${reason}` : ''}`,
      error,
    };
    if (status === 'paused_billing') return { ...failure, status };
    if (status === 'retry') return (await this.retry(node)) ?? this.fallBack(node) ?? failure;
    this.completed.add(node.id);
    if (node.id === this.workflow.exit)
      return status === 'fail'
        ? failure
        : { status: this.isOverridden ? 'validation_overridden' : 'success' };
    if (node.kind === 'parallel') return this.moveTo((joinOf(node, this.workflow) as Node).id);
    if (status === 'fail' && node.edges.every(({ condition }) => !condition))
      return this.fallBack(node) ?? this.routerAfter(node) ?? failure;
    const edge = this.choose(node) ?? (status === 'fail' ? undefined : this.workflow.otherwise);
    if (!edge)
      return status === 'fail'
        ? failure
        : { status: 'fail', reason: `No edge of ${node.id} matches` };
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
    return node.kind === 'fan_in' ? this.join(node) : { status: 'success', writes: {} };
  }

  /** What a branch writes has only its own name until the branches are joined. */
  private note(node: Node, { status, writes }: Outcome, isBranch = false): void {
    for (const [key, value] of Object.entries(writes)) {
      this.state.context.set(`node.${node.id}.${key}`, value);
      if (!isBranch) this.state.context.set(key, value);
    }
    const gate = this.workflow.nodes.get(node.id) as Node;
    if (node.goal_gate && status !== 'success') this.unmet.add(gate);
    else this.unmet.delete(gate);
    this.state.run.ctx.log.info(`${this.state.prefix}${node.id}: ${status}`);
  }

  private async branchOut(node: Node): Promise<Outcome> {
    const branches = [...node.members].map(
      ([id, settings]): Node => ({ ...(this.workflow.nodes.get(id) as Node), ...settings }),
    );
    for (const { id } of branches) this.path.push(this.state.prefix + id);
    const outcomes = await together(branches.map((branch) => this.runBranch(branch)));
    for (const [index, branch] of branches.entries())
      this.note(branch, outcomes[index] as Outcome, true);
    this.fork = { node, outcomes };
    const results = outcomes.map(({ status, writes }, index) => ({
      node_id: branches[index]?.id,
      status,
      context_updates: writes,
    }));
    return (
      outcomes.find(({ status }) => status === 'paused_billing') ?? {
        status: 'success',
        writes: { 'parallel.results': JSON.stringify(results) },
      }
    );
  }

  private async runBranch(branch: Node): Promise<Outcome> {
    for (;;) {
      const outcome = await this.perform(branch, this.state.copy());
      if (outcome.status !== 'retry' || !(await this.retry({ ...branch, retry_target: undefined })))
        return outcome;
    }
  }

  private join(node: Node): Outcome {
    const { node: fork, outcomes = [] } = this.fork ?? {};
    const param = (key: string): string | undefined =>
      node.params?.get(key) ?? fork?.params?.get(key);
    const [good, bad] = [
      outcomes.filter(({ status }) => status === 'success'),
      outcomes.find(({ status }) => status !== 'success'),
    ];
    const policy = param('fan_in_policy');
    const needed =
      policy === 'all'
        ? outcomes.length
        : policy === 'quorum'
          ? Number(param('quorum')) || 1
          : Math.min(1, outcomes.length);
    const reason = `${good.length} of its branches succeeded, and it needs ${needed}${bad?.reason ? `. One failed because ${bad.reason}` : ''}`;
    return {
      status: good.length >= needed ? 'success' : 'fail',
      writes: Object.assign({}, ...good.map(({ writes }) => writes)),
      reason,
      error: bad?.error,
    };
  }

  private choose({ edges }: Node): Edge | undefined {
    const { context, read } = this.state;
    const suggested =
      context
        .get('suggested_next_nodes')
        ?.split(',')
        .map((id) => id.trim()) ?? [];
    return (
      edges.find(({ condition }) => condition && holds(condition, read)) ??
      edges.find((edge) => keyOfEdge(edge) === context.get('preferred_label')) ??
      edges.find(({ to }) => suggested.includes(to)) ??
      edges
        .filter(({ condition }) => !condition)
        .sort((a, b) => (b.weight ?? 0) - (a.weight ?? 0) || (a.to < b.to ? -1 : 1))[0]
    );
  }

  /** A failure that leads straight to a conditional node is that node's to route. */
  private routerAfter(node: Node): string | End | undefined {
    const next = this.workflow.nodes.get(this.choose(node)?.to ?? '');
    return next?.kind === 'conditional' ? this.moveTo(next.id) : undefined;
  }

  private moveTo(id: string): string | End {
    if (!this.completed.has(id)) return id;
    const { max_restarts: most = 5, restart_target: target = id } = this.workflow.defaults;
    if (++this.restarts > most)
      return {
        status: 'fail',
        reason: `The loop back to ${id} is past the limit of ${most} restarts (max_restarts)`,
      };
    this.state.context.set('internal.loop_restart_count', String(this.restarts));
    for (const other of this.forgetFrom(target)) this.retries.delete(other);
    return target;
  }

  private forgetFrom(id: string): string[] {
    const downstream = [
      ...reachable([id], (from) => this.workflow.nodes.get(from)?.edges.map(({ to }) => to) ?? []),
    ];
    for (const other of downstream) this.completed.delete(other);
    return downstream;
  }

  private async retry(node: Node): Promise<string | undefined> {
    const { defaults } = this.workflow;
    const name = node.retry_policy ?? defaults.retry_policy ?? 'standard';
    const { retries, pause } = retryPolicies.get(name) ?? { retries: 2, pause: 2000 };
    const count = (this.retries.get(node.id) ?? 0) + 1;
    if (count > (node.max_retries ?? defaults.max_retries ?? retries)) return undefined;
    this.retries.set(node.id, count);
    // The jitter is not random, so that a resumed run asks for the same pause.
    const jitter = 0.75 + ((node.id.length * 31 + count * 17) % 51) / 100;
    const duration = Math.round(
      Math.min(
        60_000,
        Math.max(0, node.base_delay ?? pause) * (name === 'linear' ? 1 : 2 ** (count - 1)) * jitter,
      ),
    );
    await this.state.run.ctx.manager.invoke('sleep', { duration }, this.state.optionsFor(node));
    return this.forgetFrom(node.retry_target ?? node.id)[0];
  }

  private fallBack(node: Node): string | undefined {
    const target = node.fallback_target ?? this.workflow.defaults.on_failure;
    if (target === undefined || this.fallenBack.has(node.id)) return undefined;
    this.fallenBack.add(node.id);
    return this.forgetFrom(target)[0];
  }

  private missGate(gate: Node): string | End {
    const count = (this.gateRetries.get(gate.id) ?? 0) + 1;
    this.gateRetries.set(gate.id, count);
    if (gate.retry_target && count <= (gate.max_retries ?? this.workflow.defaults.max_retries ?? 3))
      return this.forgetFrom(gate.retry_target)[0] as string;
    return (
      this.fallBack(gate) ?? {
        status: 'fail',
        reason: `The goal gate ${gate.id} has not succeeded`,
      }
    );
  }

  private override(): void {
    this.isOverridden = true;
    this.unmet.clear();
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
      if (limit > 0 && amount > limit)
        return { status: 'budget_exceeded', reason: `The run is past its ${key}` };
    }
    return ++run.steps > mostSteps
      ? { status: 'fail', reason: `The run is past the limit of ${mostSteps} steps` }
      : undefined;
  }
}
