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
  const parser = new Parser(new Cursor(scan(text, rules, faults, lexicalFault), 'P201'), faults);
  const [first = parser.newFlow()] = faults.errors > 0 ? [] : parser.flows();
  if (faults.errors === 0 && first.name === undefined)
    faults.error(first, 'E400', 'The file has no flow');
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
      flows.push(
        Object.assign(flow, { name: readString(cursor, "the flow's name in quotes", 'P207') }),
      );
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
    const { text: word, line, column } = cursor.take();
    if (word === 'agent') flow.agents.push(this.agent());
    else if (word === 'import')
      flow.imports.push({
        line,
        column,
        path: readString(cursor),
        name: cursor.expect('as') && readName(cursor),
      });
    else if (word === 'expect')
      flow.expectations.push({ line, column, condition: readExpression(cursor) });
    else if (word === 'deliver') flow.deliveries.push(cursor.expect(':') && readCall(cursor));
    else if (word === 'budget') {
      const budget = this.budget();
      flow.budget ??= budget;
    } else {
      const condition = cursor.expect('when') && cursor.expect(':') && readExpression(cursor);
      flow.converge ??= condition;
    }
  }

  private budget(): Flow['budget'] {
    const { cursor } = this;
    const budget: Flow['budget'] = {};
    cursor.expect(':');
    do {
      const kind = cursor.at('tokens', 'rounds', 'time')
        ? (cursor.take().text as 'time')
        : cursor.fail('tokens, rounds or time', 'P205');
      cursor.expect('(');
      const ms =
        kind === 'time' && cursor.peek(1).kind === 'word'
          ? parseDuration(cursor.peek().text + cursor.peek(1).text)
          : undefined;
      budget[kind] =
        ms === undefined
          ? readExpression(cursor)
          : cursor.take() && cursor.take() && { kind: 'literal', value: ms / 1000 };
      cursor.expect(')');
    } while (cursor.accept(','));
    return budget;
  }

  private agent(): Agent {
    const { cursor } = this;
    const { line, column } = cursor.peek();
    const agent: Agent = {
      line,
      column,
      name: readName(cursor, "the agent's name", 'P206'),
      tools: [],
      attempts: 1,
      operations: [],
    };
    this.block([...settings, ...operations], () => {
      const key = cursor.at(...settings) ? cursor.take().text : undefined;
      if (key) cursor.expect(':');
      if (key === 'role' || key === 'model') agent[key] = readString(cursor);
      else if (key === 'retry')
        agent.attempts = Number(cursor.expectKind('number', 'a number').text);
      else if (key)
        agent.tools =
          cursor.expect('[') &&
          cursor.list(']', () => ({
            ...cursor.peek(),
            name: cursor.expectKind('word', 'a tool').text,
          }));
      else agent.operations.push(this.operation());
    });
    return agent;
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
    if (cursor.accept('repeat'))
      return {
        kind: 'repeat',
        until: cursor.expect('until') && readExpression(cursor),
        body: this.body(),
      };
    if (cursor.accept('when')) {
      const [condition, body] = [readExpression(cursor), this.body()];
      return {
        kind: 'when',
        condition,
        body,
        otherwise: cursor.accept('else') || cursor.accept('otherwise') ? this.body() : [],
      };
    }
    if (cursor.accept('commit')) {
      const isBare =
        cursor.isAtEnd || cursor.at('}', 'if', ...operations) || cursor.peek(1).text === ':';
      return {
        kind: 'commit',
        value: isBare ? undefined : readExpression(cursor),
        guard: this.guard(),
      };
    }
    if (cursor.accept('escalate')) {
      const to = readRef(cursor);
      return {
        kind: 'escalate',
        to,
        reason: cursor.accept('reason') ? cursor.expect(':') && readString(cursor) : undefined,
        guard: this.guard(),
      };
    }
    if (!cursor.accept('let') && !cursor.accept('set'))
      cursor.fail(`one of ${operations.join(', ')}`, 'P203');
    const name = readName(cursor);
    cursor.expect('=');
    return cursor.at('stake')
      ? { ...this.stake(), variable: name }
      : { kind: 'let', name, value: readExpression(cursor) };
  }

  private stake(): Stake {
    const { cursor } = this;
    const { line, column } = cursor.take();
    const stake: Stake = {
      kind: 'stake',
      line,
      column,
      call: readCall(cursor),
      to: cursor.accept('->') ? this.refs() : [],
      guard: this.guard(),
    };
    if (cursor.accept('output'))
      stake.shape = cursor.expect(':') && cursor.expect('{') && readTypes(cursor, '}');
    return stake;
  }

  private await(): Await {
    const { cursor } = this;
    const { line, column } = cursor.take();
    const name = readName(cursor);
    const from = cursor.expect('<-') && cursor.accept('*') ? [] : this.refs();
    const option = (): Expression =>
      cursor.expect('count') && cursor.expect(':') && readExpression(cursor);
    const [count] = cursor.accept('(') ? cursor.list(')', option) : [];
    return {
      kind: 'await',
      line,
      column,
      name,
      from: from.some((ref) => ref.name === 'any') ? [] : from,
      count,
    };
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
