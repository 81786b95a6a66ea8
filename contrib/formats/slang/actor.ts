import { SkillError } from 'agent-apps';
import { unique } from '../shared/values.js';
import { evaluate, type Scope } from './evaluate.js';
import type { Agent, Await, Expression, Operation, Stake } from './syntax.js';

interface Message {
  from: string;
  value: unknown;
}

const maxPasses = 100;
const maxOperations = 100_000;

/** One agent as it runs. It goes as far as its next stake, whose reply the flow gets for it. */
export class Actor {
  status: 'idle' | 'running' | 'blocked' | 'committed' | 'escalated' = 'idle';
  output: unknown;
  readonly variables: Map<string, unknown> = new Map();
  readonly bindings: Map<string, unknown> = new Map();
  readonly scope: Scope;
  mailbox: Message[] = [];
  stoppedAt: Stake | Await | undefined;
  escalation: { to: string; reason: string } | undefined;
  private readonly program: Generator<Stake | Await, void>;
  private operationCount = 0;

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

  /**
   * Runs until it needs a model, is blocked or has no more to do. Gives whether it has done
   * anything.
   */
  advance(): boolean {
    const before = this.operationCount;
    if (this.hasEnded) return false;
    this.stoppedAt = this.program.next().value ?? undefined;
    if (this.stoppedAt) this.status = this.stoppedAt.kind === 'stake' ? 'running' : 'blocked';
    else if (!this.hasEnded) this.status = 'idle';
    return this.operationCount > before;
  }

  private *run(operations: Operation[]): Generator<Stake | Await, void> {
    for (const operation of operations) {
      if (this.hasEnded) return;
      while (operation.kind === 'await' && !this.receive(operation)) yield operation;
      this.tick();
      if ('guard' in operation && operation.guard && !this.value(operation.guard)) continue;
      switch (operation.kind) {
        case 'stake':
          yield operation;
          break;
        case 'let':
          this.variables.set(operation.name, this.value(operation.value));
          break;
        case 'when':
          yield* this.run(this.value(operation.condition) ? operation.body : operation.otherwise);
          break;
        case 'repeat':
          for (let pass = 0; pass < maxPasses; pass++) {
            if (this.hasEnded || this.value(operation.until)) break;
            yield* this.run(operation.body);
          }
          break;
        case 'commit':
          if (operation.value) this.output = this.value(operation.value);
          this.status = 'committed';
          break;
        case 'escalate':
          this.escalation = { to: operation.to.name, reason: operation.reason ?? '' };
          this.status = 'escalated';
          break;
      }
    }
  }

  private tick(): void {
    this.operationCount++;
    if (this.operationCount > maxOperations) {
      throw new SkillError(
        'LIMIT',
        `${this.agent.name} is past the limit of ${maxOperations} operations`,
      );
    }
  }

  private value(expression: Expression): unknown {
    return evaluate(expression, this.scope);
  }

  /**
   * Binds the name of an `await`, if all of its messages are there: to a list for `count`, to a map
   * for several senders, and else to the one value.
   */
  private receive({ name, from, count }: Await): boolean {
    const senders = unique(from.map((ref) => ref.name));
    if (!count && senders.length > 1) return this.receiveFromEach(name, senders);
    const needed = count ? Math.max(0, Number(this.value(count)) || 0) : 1;
    const messages = this.mailbox
      .filter((message) => senders.length === 0 || senders.includes(message.from))
      .slice(0, needed);
    if (messages.length < needed) return false;
    const values = messages.map(({ value }) => value);
    this.bindings.set(name, count ? values : values[0]);
    this.discard(messages);
    return true;
  }

  private receiveFromEach(name: string, senders: string[]): boolean {
    const messages = senders.flatMap(
      (sender) => this.mailbox.find(({ from }) => from === sender) ?? [],
    );
    if (messages.length < senders.length) return false;
    this.bindings.set(name, Object.fromEntries(messages.map(({ from, value }) => [from, value])));
    this.discard(messages);
    return true;
  }

  private discard(messages: Message[]): void {
    this.mailbox = this.mailbox.filter((message) => !messages.includes(message));
  }
}
