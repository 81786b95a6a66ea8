import { Faults, type Position, positionOf } from '../shared/faults.js';
import { Cursor, type Token } from '../shared/tokens.js';
import { textOf, tokensOf } from './lexer.js';
import { type Entry, type Expression, kinds, type Nested } from './syntax.js';

const types = ['string', 'number', 'bool', 'boolean', 'array', 'object', 'enum'];
const nestedKinds = [
  'step',
  'parallel',
  'handler',
  'config',
  'on_success',
  'on_failure',
  'on_error',
  'on_complete',
];
/** Loosest first. */
const levels = [['||'], ['&&'], ['==', '!=', '<', '<=', '>', '>='], ['+', '-'], ['*', '/']];
const maxOperands = 200;

/** The blocks of a file. An import is a block of the type `import`. */
export function parse(text: string, file: string, faults: Faults): Nested[] {
  const errorsBefore = faults.errors;
  const tokens = tokensOf(text, faults, file);
  return faults.errors > errorsBefore ? [] : new Parser(new Cursor(tokens), faults).blocks();
}

/** What is between `{{` and `}}`; `undefined` if that is not an expression. */
export function parseInner(text: string, at: Position): Expression | undefined {
  const faults = new Faults();
  const cursor = new Cursor(tokensOf(text, faults).map((token) => ({ ...token, file: at.file })));
  const expression = faults.recover(() => new Parser(cursor, faults).filtered());
  return faults.errors === 0 && cursor.isAtEnd ? expression : undefined;
}

class Parser {
  /** In the first line of a branch, an `if` or a `for`, a brace opens the body. */
  private isHeader = false;

  constructor(
    private readonly cursor: Cursor,
    private readonly faults: Faults,
  ) {}

  blocks(): Nested[] {
    const { cursor } = this;
    const starts = ['import', 'config', ...kinds];
    const blocks: Nested[] = [];
    const read = (): void => {
      if (!cursor.at(...starts)) cursor.fail(`one of ${starts.join(', ')}`);
      const token = cursor.take();
      const type = token.text;
      const name = type === 'config' ? '' : this.text();
      const entries = type === 'import' ? [] : this.topLevelBody();
      blocks.push({ ...positionOf(token), kind: 'nested', type, name, entries });
      cursor.accept(';');
    };
    cursor.each(this.faults, read, ({ text }) => starts.includes(text));
    return blocks;
  }

  /** `a | join(' ')` is `a.join(' ')`. */
  filtered(): Expression {
    let value = this.expression();
    while (this.cursor.accept('|')) {
      const of = this.member(value);
      value = this.cursor.at('(')
        ? this.call(of)
        : { ...of, kind: 'call', of, args: [], settings: [] };
    }
    return value;
  }

  /** A block, or else one line: `agent "name" instruction`, and perhaps a text. */
  private topLevelBody(): Entry[] {
    const { cursor } = this;
    if (!cursor.atKind('word')) return this.block();
    const word = cursor.take();
    if (!cursor.atKind('raw', 'string')) return [];
    return [{ ...positionOf(word), kind: 'field', key: word.text, value: this.term() }];
  }

  private text(): string {
    const { cursor } = this;
    if (!cursor.atKind('raw', 'string')) cursor.fail('a name in quotes');
    return textOf(cursor.take());
  }

  private block(): Entry[] {
    const { cursor } = this;
    const entries: Entry[] = [];
    const read = (): void => {
      entries.push(this.entry());
      if (!cursor.accept(',')) cursor.accept(';');
    };
    const startsEntry = ({ kind, text }: Token): boolean =>
      kind === 'word' && (cursor.peek(1).text === ':' || nestedKinds.includes(text));
    cursor.expect('{');
    this.within(false, () => cursor.nested(() => cursor.each(this.faults, read, startsEntry, '}')));
    cursor.expect('}');
    return entries;
  }

  private within<Value>(isHeader: boolean, read: () => Value): Value {
    const outer = this.isHeader;
    this.isHeader = isHeader;
    try {
      return read();
    } finally {
      this.isHeader = outer;
    }
  }

  private header(): Expression {
    return this.within(true, () => this.expression());
  }

  /** Whether a block starts here that belongs to the expression before it. */
  private atOwnBlock(): boolean {
    return this.cursor.at('{') && !this.isHeader;
  }

  private entry(): Entry {
    const { cursor } = this;
    const at = positionOf(cursor.peek());
    const second = cursor.peek(1);
    if (second.text === ':' && cursor.atKind('word', 'string')) return this.field(at);
    if (cursor.at(...nestedKinds) && (second.text === '{' || second.kind === 'string')) {
      return this.nested();
    }
    if (cursor.accept('branch')) return this.branch(at);
    if (cursor.accept('loop')) return this.loop(at);
    if (cursor.accept('set')) return this.set(at);
    if (cursor.accept('if')) return this.if(at);
    if (cursor.accept('for')) return this.for(at);
    const isCall = cursor.atKind('word') && ['(', '.'].includes(second.text);
    if (!isCall) cursor.fail('key: value, a step or a call');
    return { ...at, kind: 'do', value: this.expression() };
  }

  private field(at: Position): Entry {
    const key = this.cursor.atKind('word') ? this.word() : this.text();
    this.cursor.expect(':');
    return { ...at, kind: 'field', key, value: this.expression() };
  }

  private word(): string {
    return this.cursor.expectKind('word', 'a name').text;
  }

  private nested(): Nested {
    const at = positionOf(this.cursor.peek());
    const type = this.word();
    const name = this.cursor.at('{') ? '' : this.text();
    return { ...at, kind: 'nested', type, name, entries: this.block() };
  }

  private branch(at: Position): Entry {
    const value = this.header();
    this.cursor.expect('{');
    const cases = this.cursor.list('}', () => this.case(), { commas: false });
    return { ...at, kind: 'branch', value, cases };
  }

  private case(): [string, Nested] {
    const { cursor } = this;
    const label = cursor.atKind('word', 'number') ? cursor.take().text : this.text();
    const at = positionOf(cursor.expect('=>'));
    if (!cursor.at('{')) return [label, this.nested()];
    return [label, { ...at, kind: 'nested', type: 'case', name: '', entries: this.block() }];
  }

  private loop(at: Position): Entry {
    const { cursor } = this;
    let max: number | undefined;
    if (cursor.accept('max')) {
      cursor.expect(':');
      max = Number(cursor.expectKind('number', 'a number').text);
    }
    return { ...at, kind: 'loop', max, entries: this.block() };
  }

  private set(at: Position): Entry {
    this.cursor.expect('$');
    const key = this.word();
    this.cursor.expect(':');
    return { ...at, kind: 'set', key, value: this.expression() };
  }

  private if(at: Position): Entry {
    const value = this.header();
    const entries = this.block();
    return { ...at, kind: 'if', value, entries, otherwise: this.else(at) };
  }

  private else(at: Position): Entry[] {
    const { cursor } = this;
    if (!cursor.accept('else')) return [];
    if (cursor.accept('if')) return [cursor.nested(() => this.if(at))];
    return this.block();
  }

  private for(at: Position): Entry {
    this.cursor.accept('$');
    const key = this.word();
    this.cursor.expect('in');
    const value = this.header();
    return { ...at, kind: 'for', key, value, entries: this.block() };
  }

  private expression(): Expression {
    const { cursor } = this;
    return cursor.nested(() => {
      const first = this.binary(0);
      if (!cursor.accept('?')) return first;
      const ifTrue = this.expression();
      cursor.expect(':');
      const operands = [first, ifTrue, this.expression()];
      return { ...positionOf(first), kind: 'operation', operator: '?', operands };
    });
  }

  private binary(level: number): Expression {
    const operators = levels[level];
    if (!operators) return this.postfix();
    let left = this.binary(level + 1);
    for (let count = 0; this.cursor.at(...operators); count++) {
      if (count > maxOperands) this.cursor.fail('a shorter expression');
      const operator = this.cursor.take().text;
      const right = this.binary(level + 1);
      left = { ...positionOf(left), kind: 'operation', operator, operands: [left, right] };
    }
    return left;
  }

  /**
   * Commas between items are optional, so a bracket belongs to what is before it only if it touches
   * that.
   */
  private postfix(): Expression {
    const { cursor } = this;
    let value = this.term();
    for (let count = 0; ; count++) {
      if (count > maxOperands) cursor.fail('a shorter expression');
      if (cursor.accept('.')) {
        value = this.member(value);
      } else if (cursor.at('(') && (cursor.touchesLast() || value.kind === 'word')) {
        value = this.call(value);
      } else if (cursor.at('[') && cursor.touchesLast()) {
        value = this.index(value);
      } else if (value.kind === 'member' && this.atOwnBlock()) {
        value = { ...value, kind: 'call', of: value, args: [], settings: this.block() };
      } else {
        return value;
      }
    }
  }

  private member(of: Expression): Expression {
    const { cursor } = this;
    if (!cursor.atKind('word', 'number')) cursor.fail('a name');
    const token = cursor.take();
    const key: Expression = { ...positionOf(token), kind: 'literal', value: token.text };
    return { ...positionOf(of), kind: 'member', of, key };
  }

  private index(of: Expression): Expression {
    const at = positionOf(this.cursor.expect('['));
    const [key] = this.cursor.list(']', () => this.expression());
    if (!key) return this.cursor.fail('an index');
    return { ...at, kind: 'member', of, key };
  }

  /** Named arguments, and a block after the call, are its settings. */
  private call(of: Expression): Expression {
    const { cursor } = this;
    const args: Expression[] = [];
    const settings: Entry[] = [];
    const readArgument = (): void => {
      if (cursor.peek(1).text === ':') settings.push(this.entry());
      else args.push(this.expression());
    };
    cursor.expect('(');
    this.within(false, () => cursor.list(')', readArgument, { commas: false }));
    const block = this.atOwnBlock() ? this.block() : [];
    return { ...positionOf(of), kind: 'call', of, args, settings: [...settings, ...block] };
  }

  private term(): Expression {
    const { cursor } = this;
    const at = positionOf(cursor.peek());
    if (cursor.atKind('string', 'raw')) return { ...at, kind: 'text', text: this.text() };
    if (cursor.atKind('number')) {
      // A version such as 1.2.3 stays text.
      const { text } = cursor.take();
      return { ...at, kind: 'literal', value: Number.isNaN(Number(text)) ? text : Number(text) };
    }
    if (cursor.at('true', 'false', 'null')) {
      return { ...at, kind: 'literal', value: JSON.parse(cursor.take().text) };
    }
    if (cursor.at('-', '!')) return this.unary(at);
    if (cursor.accept('$')) return { ...at, kind: 'variable', name: this.word() };
    if (cursor.accept('[')) {
      const items = cursor.list(']', () => this.expression(), { commas: false });
      return { ...at, kind: 'list', items };
    }
    if (cursor.at('{')) return { ...at, kind: 'block', entries: this.block() };
    if (cursor.accept('(')) {
      const [inner] = this.within(false, () => cursor.list(')', () => this.expression()));
      return inner ?? cursor.fail('a value');
    }
    const name = cursor.expectKind('word', 'a value').text;
    if (this.isDeclaration(name)) return this.declaration(name, at);
    if (this.atOwnBlock()) return { ...at, kind: 'block', type: name, entries: this.block() };
    return { ...at, kind: 'word', name };
  }

  private unary(at: Position): Expression {
    const { cursor } = this;
    const operator = cursor.take().text;
    if (operator === '-' && cursor.atKind('number')) {
      return { ...at, kind: 'literal', value: -Number(cursor.take().text) };
    }
    const operand = cursor.nested(() => this.postfix());
    return { ...at, kind: 'operation', operator, operands: [operand] };
  }

  /** Whether the word that has just been read is the type of a param. */
  private isDeclaration(word: string): boolean {
    const { cursor } = this;
    if (!types.includes(word) || cursor.peek(1).text === ':') return false;
    return cursor.at('required', 'optional') || (word === 'enum' && cursor.at('['));
  }

  private declaration(type: string, at: Position): Expression {
    const { cursor } = this;
    const literals = cursor.at('[') ? [this.term()] : [];
    const required = !cursor.accept('optional');
    cursor.accept('required');
    while (this.atLiteral()) literals.push(this.term());
    return { ...at, kind: 'declaration', type, required, literals };
  }

  private atLiteral(): boolean {
    const { cursor } = this;
    const isNextKey = cursor.peek(1).text === ':';
    if (isNextKey) return false;
    return (
      cursor.atKind('string', 'raw', 'number') || cursor.at('true', 'false', 'null', '[', '{', '-')
    );
  }
}
