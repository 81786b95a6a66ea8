import { together } from '../shared/calls.js';
import { type Data, field } from '../shared/values.js';
import { Actor } from './actor.js';
import { evaluate, type Scope } from './evaluate.js';
import { perform, type Setting } from './stake.js';
import type { Flow, Stake } from './syntax.js';

export type Status = 'converged' | 'budget_exceeded' | 'escalated' | 'deadlock';

const usualRounds = 10;
const mostRounds = 10_000;

/** Runs one flow, a round at a time. In a round each agent runs until it has made a model call or is blocked. */
export class Scheduler {
  readonly outputs: unknown[] = [];
  readonly actors: Map<string, Actor> = new Map();
  readonly scope: Scope;
  round = 0;
  /** Why it has not converged. */
  reason = '';
  private readonly started = Date.now();
  private readonly spentBefore: number;
  private isOutOfTime = false;

  constructor(
    private readonly flow: Flow,
    private readonly params: Data,
    private readonly setting: Setting,
  ) {
    this.spentBefore = setting.tokens;
    const builtIn = (name: string): unknown => this.builtIn(name);
    const agent = (name: string): unknown => {
      const actor = this.actors.get(name);
      return (
        actor && {
          output: actor.output,
          committed: actor.status === 'committed',
          status: actor.status,
        }
      );
    };
    this.scope = { name: (name) => builtIn(name) ?? field(params, name), agent };
    const imported = flow.imports.map((each) => ({
      ...each,
      tools: [],
      attempts: 1,
      operations: [],
    }));
    for (const each of [...imported, ...flow.agents])
      this.actors.set(each.name, new Actor(each, builtIn, this.scope));
  }

  get tokens(): number {
    return this.setting.tokens - this.spentBefore;
  }

  /** What its committed agents have made: one value, or a map by name. */
  get committed(): unknown {
    const entries = this.having('committed').map(({ agent, output }) => [agent.name, output]);
    return entries.length > 1 ? Object.fromEntries(entries) : entries[0]?.[1];
  }

  async run(): Promise<Status> {
    for (const { name, flow } of this.flow.imports) {
      const { status, reason } = await this.runImport(name, flow as Flow);
      if (status === 'escalated') return this.end(status, reason);
    }
    for (;;) {
      const exceeded = this.exceeded();
      this.round++;
      const hasMoved = this.advance();
      // Work that needs no model is not held against the budget.
      if (exceeded || !hasMoved) this.round--;
      const staking = [...this.actors.values()].filter(({ at }) => at?.kind === 'stake');
      const toHuman = this.having('escalated').find(({ escalation }) => escalation?.to === 'Human');
      if (toHuman)
        return this.end(
          'escalated',
          `${toHuman.agent.name} has escalated to a human: ${toHuman.escalation?.reason}`,
        );
      if (!exceeded) await this.stake(staking);
      if (this.flow.converge && evaluate(this.flow.converge, this.scope)) return 'converged';
      if (staking.length > 0 && (exceeded || this.isOutOfTime))
        return this.end('budget_exceeded', `E402: The flow has used up its ${exceeded ?? 'time'}`);
      if (staking.length === 0 && !hasMoved) return this.standStill();
    }
  }

  private builtIn(name: string): unknown {
    if (name === 'round' || name === 'tokens_used')
      return name === 'round' ? this.round : this.tokens;
    if (name === 'committed_count') return this.having('committed').length;
    return name === 'all_committed'
      ? this.having('committed').length === this.actors.size
      : undefined;
  }

  private having(status: Actor['status']): Actor[] {
    return [...this.actors.values()].filter((actor) => actor.status === status);
  }

  private async runImport(name: string, flow: Flow): Promise<{ status: Status; reason: string }> {
    const inner = new Scheduler(flow, {}, this.setting);
    const status = await inner.run();
    if (status !== 'converged')
      this.setting.ctx.log.warn(`The import ${name} has not converged. ${inner.reason}`);
    const output =
      inner.outputs.length > 1 ? inner.outputs : (inner.outputs[0] ?? inner.committed ?? '');
    Object.assign(this.actors.get(name) as Actor, { status: 'committed', output });
    this.post(name, 'all', output);
    return { status, reason: inner.reason };
  }

  private advance(): boolean {
    const moved = [...this.actors.values()].filter((actor) => actor.advance());
    for (const { agent, escalation } of moved)
      if (escalation) this.post(agent.name, escalation.to, escalation.reason);
    return moved.length > 0;
  }

  /** Replies are handed on in the order of the agents, whichever came first. */
  private async stake(actors: Actor[]): Promise<void> {
    const left = this.limit('time') * 1000 - (Date.now() - this.started);
    const timeout = Number.isFinite(left) ? Math.max(1, left) : undefined;
    const replies = await together(
      actors.map((actor) => perform(actor, this.flow, this.params, timeout, this.setting)),
    );
    for (const [index, actor] of actors.entries()) {
      const [{ variable, to }, reply] = [actor.at as Stake, replies[index]];
      this.isOutOfTime ||= reply === undefined;
      if (reply === undefined) continue;
      actor.output = reply;
      if (variable) actor.variables.set(variable, reply);
      for (const { name } of to) this.post(actor.agent.name, name, reply);
    }
  }

  private post(from: string, to: string, value: unknown): void {
    if (to === 'out') this.outputs.push(value);
    const recipients =
      to === 'all'
        ? [...this.actors.values()].filter(({ agent }) => agent.name !== from)
        : [this.actors.get(to)];
    for (const recipient of recipients) recipient?.mailbox.push({ from, value });
  }

  private limit(kind: 'rounds' | 'tokens' | 'time'): number {
    const written = this.flow.budget?.[kind];
    const amount = written ? Number(evaluate(written, this.scope)) : Number.NaN;
    return Number.isNaN(amount) ? (kind === 'rounds' ? usualRounds : Infinity) : amount;
  }

  private exceeded(): string | undefined {
    if (this.round >= Math.min(this.limit('rounds'), mostRounds)) return 'rounds';
    if (this.tokens > this.limit('tokens')) return 'tokens';
    return Date.now() - this.started > this.limit('time') * 1000 ? 'time' : undefined;
  }

  private standStill(): Status {
    const stuck = [...this.actors.values()].filter(({ hasEnded }) => !hasEnded);
    const why = ({ agent, at }: Actor): string =>
      at?.kind === 'await'
        ? `${agent.name} waits for ${at.from.map(({ name }) => name).join(' and ') || 'anyone'}`
        : `${agent.name} has ended without a commit`;
    return stuck.length === 0
      ? 'converged'
      : this.end('deadlock', `E403: A deadlock. ${stuck.map(why).join('; ')}`);
  }

  private end(status: Status, reason: string): Status {
    this.reason = reason;
    return status;
  }
}
