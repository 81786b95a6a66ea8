import { type Faults, type Position, SyntaxFault } from './faults.js';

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
  let [at, line, lineStart] = [0, 1, 0];
  while (at < text.length && !faults.isFull) {
    const rule = patterns.find(([, pattern]) =>
      Object.assign(pattern, { lastIndex: at }).test(text),
    );
    const found = rule
      ? text.slice(at, rule[1].lastIndex)
      : String.fromCodePoint(text.codePointAt(at) as number);
    const token = {
      kind: rule?.[0] ?? 'skip',
      text: found,
      line,
      column: at - lineStart + 1,
      file,
    };
    if (!rule) faults.error(token, ...faultOf(found));
    if (token.kind !== 'skip') tokens.push(token);
    for (let next = found.indexOf('\n'); next >= 0; next = found.indexOf('\n', next + 1))
      [line, lineStart] = [line + 1, at + next + 1];
    at += found.length;
  }
  return [...tokens, { kind: 'end', text: '', line, column: at - lineStart + 1, file }];
}

const mostDepth = 100;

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

  /** A string's token has its quotes, so it is never taken for a word or a symbol. */
  at(...texts: string[]): boolean {
    return texts.includes(this.peek().text);
  }

  accept(text: string): boolean {
    return this.at(text) && Boolean(this.take());
  }

  expect(text: string): Token {
    return this.at(text) ? this.take() : this.fail(`"${text}"`);
  }

  expectKind(kind: string, what: string, code?: string): Token {
    return this.peek().kind === kind ? this.take() : this.fail(what, code);
  }

  fail(wanted: string, code = this.code): never {
    const { kind, text } = this.peek();
    throw new SyntaxFault(
      this.peek(),
      `Expected ${wanted}, and found ${kind === 'end' ? 'the end' : text.split('\n')[0]?.slice(0, 40)}`,
      code,
    );
  }

  /** Reads something that can contain itself. */
  nested<Value>(read: () => Value): Value {
    try {
      if (++this.depth > mostDepth)
        throw new SyntaxFault(
          this.peek(),
          `This is nested past the limit of ${mostDepth} levels`,
          this.code,
        );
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
   * Reads items while there are any. After a fault it skips to the next token that `starts` one, past any braces that the
   * faulty one had opened, so that several faults are found at a time.
   */
  each(faults: Faults, item: () => void, starts: (token: Token) => boolean, close?: string): void {
    while (!this.isAtEnd && !(close && this.at(close))) {
      const from = this.index;
      if (faults.recover(() => [item()])) continue;
      this.index = faults.isFull ? this.tokens.length - 1 : Math.max(this.index, from + 1);
      const change = ({ text }: Token): number => Number(text === '{') - Number(text === '}');
      let open = this.tokens.slice(from, this.index).reduce((sum, token) => sum + change(token), 0);
      while (!this.isAtEnd && (open > 0 || !(starts(this.peek()) || (close && this.at(close)))))
        open = Math.max(0, open + change(this.take()));
    }
  }
}
