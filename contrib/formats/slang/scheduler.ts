import { together } from '../shared/calls.js';
import { type Data, field } from '../shared/values.js';
import { Actor } from './actor.js';
import { evaluate, type Scope } from './evaluate.js';
import { perform, type SharedRun } from './stake.js';
import type { Flow, Stake } from './syntax.js';

export type Status = 'converged' | 'budget_exceeded' | 'escalated' | 'deadlock';

const defaultRounds = 10;
const maxRounds = 10_000;

/**
 * Runs one flow, a round at a time. In a round each agent runs until it has made a model call or is
 * blocked.
 */
export class Scheduler {
  readonly outputs: unknown[] = [];
  readonly actors: Map<string, Actor> = new Map();
  readonly scope: Scope;
  round = 0;
  /** Why the flow has not converged. */
  reason = '';
  private readonly started = Date.now();
  private readonly spentBefore: number;
  private isOutOfTime = false;

  constructor(
    private readonly flow: Flow,
    private readonly params: Data,
    private readonly shared: SharedRun,
  ) {
    this.spentBefore = shared.tokens;
    const builtIn = (name: string): unknown => this.builtIn(name);
    this.scope = {
      name: (name) => builtIn(name) ?? field(params, name),
      agent: (name) => this.stateOf(name),
    };
    // An import takes part as an agent that has nothing to do but commit.
    const importedAgents = flow.imports.map((ref) => ({
      ...ref,
      tools: [],
      attempts: 1,
      operations: [],
    }));
    for (const agent of [...importedAgents, ...flow.agents]) {
      this.actors.set(agent.name, new Actor(agent, builtIn, this.scope));
    }
  }

  get tokens(): number {
    return this.shared.tokens - this.spentBefore;
  }

  /** What its committed agents have made: one value, or a map by name. */
  get committed(): unknown {
    const entries = this.actorsThatAre('committed').map(({ agent, output }) => [
      agent.name,
      output,
    ]);
    return entries.length > 1 ? Object.fromEntries(entries) : entries[0]?.[1];
  }

  async run(): Promise<Status> {
    for (const { name, flow } of this.flow.imports) {
      const { status, reason } = await this.runImport(name, flow as Flow);
      if (status === 'escalated') return this.end(status, reason);
    }
    for (;;) {
      const status = await this.runRound();
      if (status) return status;
    }
  }

  /** Gives the flow's status if it has ended. */
  private async runRound(): Promise<Status | undefined> {
    const spentBudget = this.spentBudget();
    this.round++;
    const hasMoved = this.advance();
    // Work that needs no model is not held against the budget.
    if (spentBudget || !hasMoved) this.round--;
    const toHuman = this.actorsThatAre('escalated').find(
      ({ escalation }) => escalation?.to === 'Human',
    );
    if (toHuman) {
      const { agent, escalation } = toHuman;
      return this.end('escalated', `${agent.name} has escalated to a human: ${escalation?.reason}`);
    }
    const staking = [...this.actors.values()].filter(
      ({ stoppedAt }) => stoppedAt?.kind === 'stake',
    );
    if (!spentBudget) await this.stake(staking);
    if (this.flow.converge && evaluate(this.flow.converge, this.scope)) return 'converged';
    if (staking.length > 0 && (spentBudget || this.isOutOfTime)) {
      return this.end('budget_exceeded', `E402: The flow has used up its ${spentBudget ?? 'time'}`);
    }
    if (staking.length === 0 && !hasMoved) return this.endAtStandstill();
    return undefined;
  }

  private builtIn(name: string): unknown {
    if (name === 'round') return this.round;
    if (name === 'tokens_used') return this.tokens;
    if (name === 'committed_count') return this.actorsThatAre('committed').length;
    if (name === 'all_committed') {
      return this.actorsThatAre('committed').length === this.actors.size;
    }
    return undefined;
  }

  /** The value of `@Name` in an expression. */
  private stateOf(name: string): Data | undefined {
    const actor = this.actors.get(name);
    if (!actor) return undefined;
    return { output: actor.output, committed: actor.status === 'committed', status: actor.status };
  }

  private actorsThatAre(status: Actor['status']): Actor[] {
    return [...this.actors.values()].filter((actor) => actor.status === status);
  }

  private async runImport(name: string, flow: Flow): Promise<{ status: Status; reason: string }> {
    const inner = new Scheduler(flow, {}, this.shared);
    const status = await inner.run();
    if (status !== 'converged') {
      this.shared.ctx.log.warn(`The import ${name} has not converged. ${inner.reason}`);
    }
    const output =
      inner.outputs.length > 1 ? inner.outputs : (inner.outputs[0] ?? inner.committed ?? '');
    const actor = this.actors.get(name) as Actor;
    actor.status = 'committed';
    actor.output = output;
    this.post(name, 'all', output);
    return { status, reason: inner.reason };
  }

  private advance(): boolean {
    const moved = [...this.actors.values()].filter((actor) => actor.advance());
    for (const { agent, escalation } of moved) {
      if (escalation) this.post(agent.name, escalation.to, escalation.reason);
    }
    return moved.length > 0;
  }

  /** Replies are handed on in the order of the agents, whichever came first. */
  private async stake(actors: Actor[]): Promise<void> {
    const msLeft = this.limit('time') * 1000 - (Date.now() - this.started);
    const timeout = Number.isFinite(msLeft) ? Math.max(1, msLeft) : undefined;
    const replies = await together(
      actors.map((actor) => perform(actor, this.flow, this.params, timeout, this.shared)),
    );
    for (const [index, actor] of actors.entries()) {
      const { variable, to } = actor.stoppedAt as Stake;
      const reply = replies[index];
      if (reply === undefined) {
        this.isOutOfTime = true;
        continue;
      }
      actor.output = reply;
      if (variable) actor.variables.set(variable, reply);
      for (const { name } of to) this.post(actor.agent.name, name, reply);
    }
  }

  private post(from: string, to: string, value: unknown): void {
    if (to === 'out') this.outputs.push(value);
    for (const [name, actor] of this.actors) {
      const isRecipient = to === 'all' ? name !== from : name === to;
      if (isRecipient) actor.mailbox.push({ from, value });
    }
  }

  private limit(kind: 'rounds' | 'tokens' | 'time'): number {
    const expression = this.flow.budget?.[kind];
    const amount = expression ? Number(evaluate(expression, this.scope)) : Number.NaN;
    if (!Number.isNaN(amount)) return amount;
    return kind === 'rounds' ? defaultRounds : Infinity;
  }

  private spentBudget(): string | undefined {
    if (this.round >= Math.min(this.limit('rounds'), maxRounds)) return 'rounds';
    if (this.tokens > this.limit('tokens')) return 'tokens';
    return Date.now() - this.started > this.limit('time') * 1000 ? 'time' : undefined;
  }

  private endAtStandstill(): Status {
    const stuck = [...this.actors.values()].filter(({ hasEnded }) => !hasEnded);
    if (stuck.length === 0) return 'converged';
    return this.end('deadlock', `E403: A deadlock. ${stuck.map(whyStuck).join('; ')}`);
  }

  private end(status: Status, reason: string): Status {
    this.reason = reason;
    return status;
  }
}

function whyStuck({ agent, stoppedAt }: Actor): string {
  if (stoppedAt?.kind !== 'await') return `${agent.name} has ended without a commit`;
  const senders = stoppedAt.from.map(({ name }) => name).join(' and ');
  return `${agent.name} waits for ${senders || 'anyone'}`;
}
