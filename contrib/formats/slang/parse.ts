import { Faults, SyntaxFault } from '../shared/faults.js';
import { Cursor, scan } from '../shared/tokens.js';
import { parseDuration } from '../shared/values.js';
import {
  lexicalFault,
  readCall,
  readExpression,
  readName,
  readRef,
  readString,
  readTypes,
  rules,
} from './expressions.js';
import type { Agent, Await, Expression, Flow, Operation, Ref, Stake } from './syntax.js';

const members = ['import', 'agent', 'converge', 'budget', 'deliver', 'expect'];
const settings = ['role', 'model', 'tools', 'retry'];
const operations = ['stake', 'await', 'commit', 'escalate', 'when', 'repeat', 'let', 'set'];

/** The first flow of a file. The others are read for their faults. */
export function parse(text: string): Flow {
  const faults = new Faults();
  const tokens = scan(text, rules, faults, lexicalFault);
  const parser = new Parser(new Cursor(tokens, 'P201'), faults);
  const flows = faults.errors > 0 ? [] : parser.flows();
  const first = flows[0] ?? parser.newFlow();
  if (faults.errors === 0 && first.name === undefined) {
    faults.error(first, 'E400', 'The file has no flow');
  }
  return first;
}

class Parser {
  constructor(
    private readonly cursor: Cursor,
    private readonly faults: Faults,
  ) {}

  newFlow(): Flow {
    const { line, column } = this.cursor.peek();
    return {
      line,
      column,
      params: [],
      imports: [],
      agents: [],
      deliveries: [],
      expectations: [],
      faults: this.faults,
    };
  }

  flows(): Flow[] {
    const { cursor, faults } = this;
    const flows: Flow[] = [];
    const read = (): void => {
      const flow = this.newFlow();
      if (!cursor.accept('flow')) cursor.fail('flow', 'P200');
      flow.name = readString(cursor, "the flow's name in quotes", 'P207');
      flows.push(flow);
      if (cursor.accept('(')) flow.params = readTypes(cursor, ')');
      this.block(members, () => this.member(flow));
    };
    cursor.each(faults, read, ({ text }) => text === 'flow');
    return flows;
  }

  private block(starts: string[], item: () => void): void {
    const { cursor } = this;
    const opening = cursor.expect('{');
    cursor.nested(() => cursor.each(this.faults, item, ({ text }) => starts.includes(text), '}'));
    if (!cursor.accept('}')) throw new SyntaxFault(opening, 'This block is not closed', 'P208');
  }

  private member(flow: Flow): void {
    const { cursor } = this;
    if (!cursor.at(...members)) cursor.fail(`one of ${members.join(', ')}`, 'P204');
    const { text: keyword, line, column } = cursor.take();
    if (keyword === 'agent') {
      flow.agents.push(this.agent());
    } else if (keyword === 'import') {
      const path = readString(cursor);
      cursor.expect('as');
      flow.imports.push({ line, column, path, name: readName(cursor) });
    } else if (keyword === 'expect') {
      flow.expectations.push({ line, column, condition: readExpression(cursor) });
    } else if (keyword === 'deliver') {
      cursor.expect(':');
      flow.deliveries.push(readCall(cursor));
    } else if (keyword === 'budget') {
      const budget = this.budget();
      flow.budget ??= budget;
    } else {
      cursor.expect('when');
      cursor.expect(':');
      const condition = readExpression(cursor);
      flow.converge ??= condition;
    }
  }

  private budget(): Flow['budget'] {
    const { cursor } = this;
    const budget: Flow['budget'] = {};
    cursor.expect(':');
    do {
      if (!cursor.at('tokens', 'rounds', 'time')) cursor.fail('tokens, rounds or time', 'P205');
      const kind = cursor.take().text as 'tokens' | 'rounds' | 'time';
      cursor.expect('(');
      budget[kind] = kind === 'time' ? this.seconds() : readExpression(cursor);
      cursor.expect(')');
    } while (cursor.accept(','));
    return budget;
  }

  /** A number of seconds, or a duration such as `5m`, which is two tokens. */
  private seconds(): Expression {
    const { cursor } = this;
    const unit = cursor.peek(1);
    const ms = unit.kind === 'word' ? parseDuration(cursor.peek().text + unit.text) : undefined;
    if (ms === undefined) return readExpression(cursor);
    cursor.take();
    cursor.take();
    return { kind: 'literal', value: ms / 1000 };
  }

  private agent(): Agent {
    const { cursor } = this;
    const { line, column } = cursor.peek();
    const name = readName(cursor, "the agent's name", 'P206');
    const agent: Agent = { line, column, name, tools: [], attempts: 1, operations: [] };
    this.block([...settings, ...operations], () => {
      if (cursor.at(...settings)) this.setting(agent);
      else agent.operations.push(this.operation());
    });
    return agent;
  }

  private setting(agent: Agent): void {
    const { cursor } = this;
    const key = cursor.take().text;
    cursor.expect(':');
    if (key === 'role' || key === 'model') {
      agent[key] = readString(cursor);
    } else if (key === 'retry') {
      agent.attempts = Number(cursor.expectKind('number', 'a number').text);
    } else {
      cursor.expect('[');
      agent.tools = cursor.list(']', () => {
        const token = cursor.expectKind('word', 'a tool');
        return { ...token, name: token.text };
      });
    }
  }

  private body(): Operation[] {
    const body: Operation[] = [];
    this.block(operations, () => body.push(this.operation()));
    return body;
  }

  private operation(): Operation {
    const { cursor } = this;
    if (cursor.at('stake')) return this.stake();
    if (cursor.at('await')) return this.await();
    if (cursor.accept('repeat')) return this.repeat();
    if (cursor.accept('when')) return this.when();
    if (cursor.accept('commit')) return this.commit();
    if (cursor.accept('escalate')) return this.escalate();
    if (cursor.accept('let') || cursor.accept('set')) return this.assignment();
    return cursor.fail(`one of ${operations.join(', ')}`, 'P203');
  }

  private repeat(): Operation {
    this.cursor.expect('until');
    const until = readExpression(this.cursor);
    return { kind: 'repeat', until, body: this.body() };
  }

  private when(): Operation {
    const { cursor } = this;
    const condition = readExpression(cursor);
    const body = this.body();
    const hasElse = cursor.accept('else') || cursor.accept('otherwise');
    return { kind: 'when', condition, body, otherwise: hasElse ? this.body() : [] };
  }

  private commit(): Operation {
    const { cursor } = this;
    const isBeforeSetting = cursor.peek(1).text === ':';
    const isBare = cursor.isAtEnd || cursor.at('}', 'if', ...operations) || isBeforeSetting;
    const value = isBare ? undefined : readExpression(cursor);
    return { kind: 'commit', value, guard: this.guard() };
  }

  private escalate(): Operation {
    const { cursor } = this;
    const to = readRef(cursor);
    let reason: string | undefined;
    if (cursor.accept('reason')) {
      cursor.expect(':');
      reason = readString(cursor);
    }
    return { kind: 'escalate', to, reason, guard: this.guard() };
  }

  private assignment(): Operation {
    const { cursor } = this;
    const name = readName(cursor);
    cursor.expect('=');
    if (cursor.at('stake')) return { ...this.stake(), variable: name };
    return { kind: 'let', name, value: readExpression(cursor) };
  }

  private stake(): Stake {
    const { cursor } = this;
    const { line, column } = cursor.take();
    const call = readCall(cursor);
    const to = cursor.accept('->') ? this.refs() : [];
    const stake: Stake = { kind: 'stake', line, column, call, to, guard: this.guard() };
    if (cursor.accept('output')) {
      cursor.expect(':');
      cursor.expect('{');
      stake.shape = readTypes(cursor, '}');
    }
    return stake;
  }

  private await(): Await {
    const { cursor } = this;
    const { line, column } = cursor.take();
    const name = readName(cursor);
    cursor.expect('<-');
    const senders = cursor.accept('*') ? [] : this.refs();
    const from = senders.some((ref) => ref.name === 'any') ? [] : senders;
    const readCount = (): Expression => {
      cursor.expect('count');
      cursor.expect(':');
      return readExpression(cursor);
    };
    const [count] = cursor.accept('(') ? cursor.list(')', readCount) : [];
    return { kind: 'await', line, column, name, from, count };
  }

  private refs(): Ref[] {
    const refs = [readRef(this.cursor)];
    while (this.cursor.accept(',')) refs.push(readRef(this.cursor));
    return refs;
  }

  private guard(): Expression | undefined {
    return this.cursor.accept('if') ? readExpression(this.cursor) : undefined;
  }
}
