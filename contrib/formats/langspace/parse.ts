import { Faults, type Position } from '../shared/faults.js';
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
const mostOperands = 200;

/** The blocks of a file. An import is a block of the type `import`. */
export function parse(text: string, file: string, faults: Faults): Nested[] {
  const before = faults.errors;
  const tokens = tokensOf(text, faults, file);
  return faults.errors > before ? [] : new Parser(new Cursor(tokens), faults).blocks();
}

/** What is between `{{` and `}}`; `undefined` if that is not an expression. */
export function parseInner(text: string, at: Position): Expression | undefined {
  const faults = new Faults();
  const cursor = new Cursor(tokensOf(text, faults).map((token) => ({ ...token, file: at.file })));
  const expression = faults.recover(() => new Parser(cursor, faults).filtered());
  return faults.errors === 0 && cursor.isAtEnd ? expression : undefined;
}

const placeOf = ({ line, column, file }: Position): Position => ({ line, column, file });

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
      const token = cursor.at(...starts)
        ? cursor.take()
        : cursor.fail(`one of ${starts.join(', ')}`);
      const name = token.text === 'config' ? '' : this.text();
      const entries =
        token.text === 'import'
          ? []
          : cursor.peek().kind === 'word'
            ? this.oneLine()
            : this.block();
      blocks.push({ ...placeOf(token), kind: 'nested', type: token.text, name, entries });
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

  /** The old form: `agent "name" instruction` and perhaps a text. */
  private oneLine(): Entry[] {
    const word = this.cursor.take();
    const hasText = ['raw', 'string'].includes(this.cursor.peek().kind);
    return hasText ? [{ ...placeOf(word), kind: 'field', key: word.text, value: this.term() }] : [];
  }

  private text(): string {
    const { cursor } = this;
    return textOf(
      cursor.peek().kind === 'raw'
        ? cursor.take()
        : cursor.expectKind('string', 'a name in quotes'),
    );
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

  private entry(): Entry {
    const { cursor } = this;
    const [token, next] = [cursor.peek(), cursor.peek(1)];
    const at = placeOf(token);
    if (next.text === ':' && (token.kind === 'word' || token.kind === 'string')) {
      const key = token.kind === 'word' ? cursor.take().text : this.text();
      return { ...at, kind: 'field', key, value: cursor.take() && this.expression() };
    }
    if (cursor.at(...nestedKinds) && (next.text === '{' || next.kind === 'string'))
      return this.nested();
    if (cursor.accept('branch'))
      return {
        ...at,
        kind: 'branch',
        value: this.header(),
        cases: cursor.expect('{') && cursor.list('}', () => this.case(), { commas: false }),
      };
    if (cursor.accept('loop')) {
      const max = cursor.accept('max')
        ? cursor.expect(':') && Number(cursor.expectKind('number', 'a number').text)
        : undefined;
      return { ...at, kind: 'loop', max, entries: this.block() };
    }
    if (cursor.accept('set'))
      return {
        ...at,
        kind: 'set',
        key: cursor.expect('$') && this.word(),
        value: cursor.expect(':') && this.expression(),
      };
    if (cursor.accept('if')) return this.if(at);
    if (cursor.accept('for')) {
      cursor.accept('$');
      return {
        ...at,
        kind: 'for',
        key: this.word(),
        value: cursor.expect('in') && this.header(),
        entries: this.block(),
      };
    }
    const value =
      token.kind === 'word' && ['(', '.'].includes(next.text)
        ? this.expression()
        : cursor.fail('key: value, a step or a call');
    return { ...at, kind: 'do', value };
  }

  private word(): string {
    return this.cursor.expectKind('word', 'a name').text;
  }

  private nested(): Nested {
    const at = placeOf(this.cursor.peek());
    return {
      ...at,
      kind: 'nested',
      type: this.word(),
      name: this.cursor.at('{') ? '' : this.text(),
      entries: this.block(),
    };
  }

  private case(): [string, Nested] {
    const { cursor } = this;
    const label = ['word', 'number'].includes(cursor.peek().kind)
      ? cursor.take().text
      : this.text();
    const at = placeOf(cursor.expect('=>'));
    return [
      label,
      cursor.at('{')
        ? { ...at, kind: 'nested', type: 'case', name: '', entries: this.block() }
        : this.nested(),
    ];
  }

  private if(at: Position): Entry {
    const { cursor } = this;
    const [value, entries] = [this.header(), this.block()];
    const otherwise = !cursor.accept('else')
      ? []
      : cursor.accept('if')
        ? [cursor.nested(() => this.if(at))]
        : this.block();
    return { ...at, kind: 'if', value, entries, otherwise };
  }

  private expression(): Expression {
    const { cursor } = this;
    return cursor.nested(() => {
      const first = this.binary(0);
      if (!cursor.accept('?')) return first;
      return {
        ...first,
        kind: 'operation',
        operator: '?',
        operands: [first, this.expression(), cursor.expect(':') && this.expression()],
      };
    });
  }

  private binary(level: number): Expression {
    const operators = levels[level];
    if (!operators) return this.postfix();
    let left = this.binary(level + 1);
    for (let count = 0; this.cursor.at(...operators); count++) {
      if (count > mostOperands) this.cursor.fail('a shorter expression');
      left = {
        ...placeOf(left),
        kind: 'operation',
        operator: this.cursor.take().text,
        operands: [left, this.binary(level + 1)],
      };
    }
    return left;
  }

  /** Commas between items are optional, so a bracket belongs to what is before it only if it touches that. */
  private postfix(): Expression {
    const { cursor } = this;
    let value = this.term();
    for (let count = 0; ; count++) {
      const [last, next] = [cursor.peek(-1), cursor.peek()];
      const touches = next.line === last.line && next.column === last.column + last.text.length;
      if (count > mostOperands) cursor.fail('a shorter expression');
      if (cursor.accept('.')) value = this.member(value);
      else if (cursor.at('(') && (touches || value.kind === 'word')) value = this.call(value);
      else if (touches && cursor.accept('['))
        value = {
          ...placeOf(next),
          kind: 'member',
          of: value,
          key: cursor.list(']', () => this.expression())[0] ?? cursor.fail('an index'),
        };
      else if (value.kind === 'member' && cursor.at('{') && !this.isHeader)
        value = { ...value, kind: 'call', of: value, args: [], settings: this.block() };
      else return value;
    }
  }

  private member(of: Expression): Expression {
    const token =
      this.cursor.peek().kind === 'number'
        ? this.cursor.take()
        : this.cursor.expectKind('word', 'a name');
    return {
      ...placeOf(of),
      kind: 'member',
      of,
      key: { ...placeOf(token), kind: 'literal', value: token.text },
    };
  }

  /** Named arguments, and a block after the call, are its settings. */
  private call(of: Expression): Expression {
    const { cursor } = this;
    cursor.expect('(');
    const all = this.within(false, () =>
      cursor.list(')', () => (cursor.peek(1).text === ':' ? this.entry() : this.expression()), {
        commas: false,
      }),
    );
    const [args, named] = [
      all.filter((each) => each.kind !== 'field') as Expression[],
      all.filter((each) => each.kind === 'field') as Entry[],
    ];
    return {
      ...placeOf(of),
      kind: 'call',
      of,
      args,
      settings: [...named, ...(cursor.at('{') && !this.isHeader ? this.block() : [])],
    };
  }

  private term(): Expression {
    const { cursor } = this;
    const token = cursor.peek();
    const at = placeOf(token);
    if (token.kind === 'string' || token.kind === 'raw')
      return { ...at, kind: 'text', text: this.text() };
    if (token.kind === 'number')
      return {
        ...at,
        kind: 'literal',
        value: Number.isNaN(Number(cursor.take().text)) ? token.text : Number(token.text),
      };
    if (cursor.at('true', 'false', 'null'))
      return { ...at, kind: 'literal', value: JSON.parse(cursor.take().text) };
    if (cursor.at('-') && cursor.peek(1).kind === 'number')
      return { ...at, kind: 'literal', value: cursor.take() && -Number(cursor.take().text) };
    if (cursor.at('-', '!'))
      return {
        ...at,
        kind: 'operation',
        operator: cursor.take().text,
        operands: [cursor.nested(() => this.postfix())],
      };
    if (cursor.accept('$')) return { ...at, kind: 'variable', name: this.word() };
    if (cursor.accept('['))
      return {
        ...at,
        kind: 'list',
        items: cursor.list(']', () => this.expression(), { commas: false }),
      };
    if (cursor.at('{')) return { ...at, kind: 'block', entries: this.block() };
    if (cursor.accept('('))
      return this.within(
        false,
        () => cursor.list(')', () => this.expression())[0] ?? cursor.fail('a value'),
      );
    const name = cursor.expectKind('word', 'a value').text;
    if (
      types.includes(name) &&
      (cursor.at('required', 'optional') || (name === 'enum' && cursor.at('['))) &&
      cursor.peek(1).text !== ':'
    )
      return this.declaration(name, at);
    return cursor.at('{') && !this.isHeader
      ? { ...at, kind: 'block', type: name, entries: this.block() }
      : { ...at, kind: 'word', name };
  }

  private declaration(type: string, at: Position): Expression {
    const { cursor } = this;
    const literals = cursor.at('[') ? [this.term()] : [];
    const required = !cursor.accept('optional');
    cursor.accept('required');
    const isLiteral = (): boolean =>
      (['string', 'raw', 'number'].includes(cursor.peek().kind) ||
        cursor.at('true', 'false', 'null', '[', '{', '-')) &&
      cursor.peek(1).text !== ':';
    while (isLiteral()) literals.push(this.term());
    return { ...at, kind: 'declaration', type, required, literals };
  }
}
