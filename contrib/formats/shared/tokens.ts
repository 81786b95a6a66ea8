import { type Faults, type Position, SyntaxFault } from './faults.js';
import { excerpt } from './values.js';

export interface Token extends Position {
  /** The name of the rule that it matched, or `end`. */
  kind: string;
  text: string;
}

/** Sticky patterns by the kind of token, tried in order. What `skip` matches is dropped. */
export type Rules = Record<string, RegExp>;

/** `faultOf` gives the code and the message for a character that no rule matches. */
export function scan(
  text: string,
  rules: Rules,
  faults: Faults,
  faultOf: (character: string) => [code: string, message: string],
  file?: string,
): Token[] {
  const tokens: Token[] = [];
  const patterns = Object.entries(rules);
  let offset = 0;
  let line = 1;
  let lineStart = 0;
  const tokenOf = (kind: string, text: string): Token => {
    return { kind, text, line, column: offset - lineStart + 1, file };
  };
  const nextToken = (): Token => {
    for (const [kind, pattern] of patterns) {
      pattern.lastIndex = offset;
      if (pattern.test(text)) return tokenOf(kind, text.slice(offset, pattern.lastIndex));
    }
    const stray = tokenOf('skip', String.fromCodePoint(text.codePointAt(offset) as number));
    faults.error(stray, ...faultOf(stray.text));
    return stray;
  };

  while (offset < text.length && !faults.isFull) {
    const token = nextToken();
    if (token.kind !== 'skip') tokens.push(token);
    const lastBreak = token.text.lastIndexOf('\n');
    if (lastBreak >= 0) {
      line += token.text.split('\n').length - 1;
      lineStart = offset + lastBreak + 1;
    }
    offset += token.text.length;
  }
  tokens.push(tokenOf('end', ''));
  return tokens;
}

const maxDepth = 100;

/** A parser's place among tokens. */
export class Cursor {
  private index = 0;
  private depth = 0;

  constructor(
    private readonly tokens: Token[],
    /** The code for a token that is not the one required. */
    private readonly code: string = 'syntax',
  ) {}

  get isAtEnd(): boolean {
    return this.peek().kind === 'end';
  }

  peek(ahead = 0): Token {
    return this.tokens[this.index + ahead] ?? (this.tokens.at(-1) as Token);
  }

  take(): Token {
    const token = this.peek();
    if (token.kind !== 'end') this.index++;
    return token;
  }

  /**
   * Whether the next token has one of these texts. A string's token has its quotes, so it is never
   * taken for a word or a symbol.
   */
  at(...texts: string[]): boolean {
    return texts.includes(this.peek().text);
  }

  /** Whether the next token is of one of these kinds. */
  atKind(...kinds: string[]): boolean {
    return kinds.includes(this.peek().kind);
  }

  /** Whether the next token follows the last one with no space between them. */
  touchesLast(): boolean {
    const last = this.peek(-1);
    const next = this.peek();
    return next.line === last.line && next.column === last.column + last.text.length;
  }

  /** Takes the next token if it has this text, and says whether it did. */
  accept(text: string): boolean {
    if (!this.at(text)) return false;
    this.take();
    return true;
  }

  expect(text: string): Token {
    return this.at(text) ? this.take() : this.fail(`"${text}"`);
  }

  expectKind(kind: string, what: string, code?: string): Token {
    return this.peek().kind === kind ? this.take() : this.fail(what, code);
  }

  fail(expected: string, code = this.code): never {
    const token = this.peek();
    const [firstLine = ''] = token.text.split('\n');
    const actual = token.kind === 'end' ? 'the end' : excerpt(firstLine, 0, 40);
    throw new SyntaxFault(token, `Expected ${expected}, and found ${actual}`, code);
  }

  /** Reads something that can contain itself. */
  nested<Value>(read: () => Value): Value {
    try {
      this.depth++;
      if (this.depth > maxDepth) {
        throw new SyntaxFault(
          this.peek(),
          `This is nested past the limit of ${maxDepth} levels`,
          this.code,
        );
      }
      return read();
    } finally {
      this.depth--;
    }
  }

  /** Items up to a closing symbol, which it takes. */
  list<Item>(close: string, item: () => Item, { commas = true } = {}): Item[] {
    const items: Item[] = [];
    while (!this.accept(close)) {
      if (this.isAtEnd) this.fail(`"${close}"`);
      items.push(this.nested(item));
      if (!this.accept(',') && commas && !this.at(close)) this.fail(`"," or "${close}"`);
    }
    return items;
  }

  /**
   * Reads items up to `close` or the end. After a fault it skips to the next token that `starts` an
   * item, so that several faults are found at a time.
   */
  each(faults: Faults, item: () => void, starts: (token: Token) => boolean, close?: string): void {
    const atClose = (): boolean => close !== undefined && this.at(close);
    while (!this.isAtEnd && !atClose()) {
      const from = this.index;
      const wasRead = faults.recover(() => {
        item();
        return true;
      });
      if (wasRead) continue;
      if (faults.isFull) this.index = this.tokens.length - 1;
      else this.skipItem(from, () => starts(this.peek()) || atClose());
    }
  }

  /** Skips the rest of the item that starts at `from`, past any braces that it has opened. */
  private skipItem(from: number, canResume: () => boolean): void {
    this.index = Math.max(this.index, from + 1);
    let openBraces = 0;
    for (const token of this.tokens.slice(from, this.index)) openBraces += braceChange(token);
    while (!this.isAtEnd && (openBraces > 0 || !canResume())) {
      openBraces = Math.max(0, openBraces + braceChange(this.take()));
    }
  }
}

function braceChange({ text }: Token): number {
  if (text === '{') return 1;
  return text === '}' ? -1 : 0;
}
