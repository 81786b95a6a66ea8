import { SkillError } from 'agent-apps';
import { evaluate, type Scope } from './evaluate.js';
import type { Agent, Await, Expression, Operation, Stake } from './syntax.js';

const most = { passes: 100, operations: 100_000 };

/** One agent as it runs. It goes as far as its next stake, whose reply the flow gets for it. */
export class Actor {
  status: 'idle' | 'running' | 'blocked' | 'committed' | 'escalated' = 'idle';
  output: unknown;
  readonly variables: Map<string, unknown> = new Map();
  readonly bindings: Map<string, unknown> = new Map();
  readonly scope: Scope;
  mailbox: { from: string; value: unknown }[] = [];
  /** What it is stopped at. */
  at: Stake | Await | undefined;
  escalation: { to: string; reason: string } | undefined;
  private readonly program: Generator<Stake | Await, void>;
  private count = 0;

  /** `builtIn` gives the names that come before its own, and `outer` the rest. */
  constructor(
    readonly agent: Agent,
    builtIn: Scope['name'],
    outer: Scope,
  ) {
    this.scope = {
      ...outer,
      name: (name) =>
        builtIn(name) ?? this.variables.get(name) ?? this.bindings.get(name) ?? outer.name(name),
    };
    this.program = this.run(agent.operations);
  }

  get hasEnded(): boolean {
    return this.status === 'committed' || this.status === 'escalated';
  }

  /** Runs until it needs a model, is blocked or has no more to do. Gives whether it has done anything. */
  advance(): boolean {
    const before = this.count;
    if (this.hasEnded) return false;
    this.at = this.program.next().value ?? undefined;
    if (!this.hasEnded)
      this.status = this.at?.kind === 'stake' ? 'running' : this.at ? 'blocked' : 'idle';
    return this.count > before;
  }

  private *run(operations: Operation[]): Generator<Stake | Await, void> {
    for (const operation of operations) {
      if (this.hasEnded) return;
      if (operation.kind === 'await') while (!this.receive(operation)) yield operation;
      this.tick();
      if ('guard' in operation && operation.guard && !this.value(operation.guard)) continue;
      if (operation.kind === 'stake') yield operation;
      else if (operation.kind === 'let')
        this.variables.set(operation.name, this.value(operation.value));
      else if (operation.kind === 'when')
        yield* this.run(this.value(operation.condition) ? operation.body : operation.otherwise);
      else if (operation.kind === 'repeat') {
        for (
          let pass = 0;
          pass < most.passes && !this.hasEnded && !this.value(operation.until);
          pass++
        )
          yield* this.run(operation.body);
      } else if (operation.kind === 'commit') {
        this.output = operation.value ? this.value(operation.value) : this.output;
        this.status = 'committed';
      } else if (operation.kind === 'escalate') {
        this.escalation = { to: operation.to.name, reason: operation.reason ?? '' };
        this.status = 'escalated';
      }
    }
  }

  private tick(): void {
    if (++this.count > most.operations)
      throw new SkillError(
        'LIMIT',
        `${this.agent.name} is past the limit of ${most.operations} operations`,
      );
  }

  private value(expression: Expression): unknown {
    return evaluate(expression, this.scope);
  }

  /** Takes the messages out of the mailbox, if they are all there: a list for `count`, and a map for several senders. */
  private receive({ name, from, count }: Await): boolean {
    const senders = [...new Set(from.map((ref) => ref.name))];
    const fitting = this.mailbox.filter(
      (message) => senders.length === 0 || senders.includes(message.from),
    );
    const isOneEach = !count && senders.length > 1;
    const wanted = count
      ? Math.max(0, Number(this.value(count)) || 0)
      : isOneEach
        ? senders.length
        : 1;
    const taken = isOneEach
      ? senders.flatMap((sender) => fitting.find((message) => message.from === sender) ?? [])
      : fitting.slice(0, wanted);
    if (taken.length < wanted) return false;
    this.mailbox = this.mailbox.filter((message) => !taken.includes(message));
    const values = taken.map(({ value }) => value);
    this.bindings.set(
      name,
      isOneEach
        ? Object.fromEntries(taken.map((message) => [message.from, message.value]))
        : count
          ? values
          : values[0],
    );
    return true;
  }
}
