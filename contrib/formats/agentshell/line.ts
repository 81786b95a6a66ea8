import { positionOf, SyntaxFault } from '../shared/faults.js';
import { Cursor, type Token } from '../shared/tokens.js';
import type { Condition, Expression, Run, Spawn } from './syntax.js';

const reserved =
  'for in while if else end fn return parallel source wait sleep exit export spawn'.split(' ');
const flags = [
  'agent',
  'model',
  'provider',
  'fallback-provider',
  'fallback-model',
  'result-last-line',
];
const comparisons = ['==', '!=', '<', '<=', '>', '>='];

/** Loosest first. */
const operatorLevels = [
  ['+', '-'],
  ['*', '/', '%'],
];
const maxOperands = 100;

const quoted = /"[^"]*"|'[^']*'/.source;
const flagWithValue = `--[\\w-]+=(?:${quoted}|[^\\s|]*)`;
const wordPart = [
  /\$\{[^}]*\}/, // ${name}
  /\$\w+\[[^\]]*\]/, // $name[key]
  /[^\s|=!<>,()[\]{}:"']/, // Any character that is not a symbol
  /!(?!=)/, // An exclamation mark that does not start !=
  /(?<=\w)'/, // An apostrophe
  /:(?=\/)/, // The colon of a URL
]
  .map(({ source }) => source)
  .join('|');
const word = `${flagWithValue}|(?:${wordPart})+`;
const tokenPattern = new RegExp(
  `(?<comment>(?<=^|\\s)#.*)|(?<string>${quoted})|(?<word>${word})|(?<symbol>[=!<>]=|\\S)`,
  'g',
);
const whollyQuoted = new RegExp(`^(${quoted})$`);
const shellWord = new RegExp(`(?:${quoted})(?=\\s|$)|(?:\\$\\{[^}]*\\}|\\S)+`, 'g');

/** One line of a script. */
export class Line extends Cursor {
  /** Without its comment. */
  private readonly text: string;

  constructor(text: string, line: number, file: string | undefined) {
    const tokens = [...text.matchAll(tokenPattern)].map((match): Token => {
      const groups = match.groups ?? {};
      const kind = Object.keys(groups).find((name) => groups[name] !== undefined) as string;
      return { kind, text: match[0], line, column: match.index + 1, file };
    });
    const end = tokens.find(({ kind }) => kind === 'comment')?.column ?? text.length + 1;
    super([
      ...tokens.filter(({ kind }) => kind !== 'comment'),
      { kind: 'end', text: '', line, column: end, file },
    ]);
    this.text = text.slice(0, end - 1);
  }

  /** Like `accept`, but in any letter case. */
  acceptKeyword(keyword: string): boolean {
    if (this.peek().text.toLowerCase() !== keyword) return false;
    this.take();
    return true;
  }

  name(): string {
    const { text } = this.peek();
    if (reserved.includes(text.toLowerCase())) {
      throw new SyntaxFault(this.peek(), `${text} is reserved, and cannot be a name`);
    }
    return /^[A-Za-z_]\w*$/.test(text) ? this.take().text : this.fail('a name');
  }

  endsWithBrace(): boolean {
    let remaining = 0;
    while (this.peek(remaining).kind !== 'end') remaining++;
    return this.peek(remaining - 1).text === '{';
  }

  finish(): void {
    if (!this.isAtEnd) this.failExpecting('the end of the line');
  }

  /** All that is left, split only at spaces, as a shell would. */
  words(): Expression[] {
    const rest = this.text.slice(this.peek().column - 1);
    while (!this.isAtEnd) this.take();
    const words = rest.match(shellWord) ?? [];
    return words.map((text) => textExpression(text, whollyQuoted.test(text)));
  }

  condition(): Condition {
    const left = this.operand();
    if (!this.at(...comparisons)) this.fail(`one of ${comparisons.join(' ')}`);
    const operator = this.take().text;
    return { left, operator, right: this.operand() };
  }

  expression(): Expression {
    return this.peek().text.toLowerCase() === 'spawn' ? this.run() : this.sum(0);
  }

  value(): Expression {
    const at = this.peek();
    if (this.accept('[')) return { kind: 'list', items: this.list(']', () => this.value()) };
    if (this.accept('{')) return this.map(at);
    if (at.kind === 'word' && this.peek(1).text === '(') {
      const name = this.name();
      this.expect('(');
      return { kind: 'call', name, args: this.list(')', () => this.sum(0)), at };
    }
    if (!this.atKind('word', 'string')) this.failExpecting('a value');
    return textExpression(this.take().text, at.kind === 'string');
  }

  /** A quote is a token of its own only if it is never closed, which is then the real fault. */
  private failExpecting(expected: string): never {
    return this.fail(this.at('"', "'") ? 'a closing quote' : expected);
  }

  private operand(): Expression {
    const value = this.value();
    if (value.kind !== 'text' || value.quoted) return value;
    return { ...value, text: value.text + this.restOfWord() };
  }

  /** What follows the last token with no space between, as in `VERDICT:ok`. */
  private restOfWord(): string {
    let text = '';
    while (!this.isAtEnd && this.touchesLast() && !this.at(...comparisons, '|', '"', "'")) {
      text += this.take().text;
    }
    return text;
  }

  private sum(level: number): Expression {
    const operators = operatorLevels[level];
    if (!operators) return this.value();
    let left = this.sum(level + 1);
    for (let count = 0; this.at(...operators); count++) {
      if (count > maxOperands) this.fail('a shorter sum');
      left = { kind: 'sum', left, operator: this.take().text, right: this.sum(level + 1) };
    }
    return left;
  }

  private map(at: Token): Expression {
    const entries = this.list('}', (): [string, Expression] => {
      const key = unquoted(this.take());
      this.expect(':');
      return [key, this.value()];
    });
    if (new Map(entries).size < entries.length) {
      throw new SyntaxFault(at, 'This map has a key twice');
    }
    return { kind: 'map', entries };
  }

  private run(): Run {
    const stages = [this.spawn()];
    while (this.accept('|')) stages.push(this.spawn());
    const onError = this.acceptKeyword('on-error') ? this.spawn() : undefined;
    return { kind: 'run', stages, onError };
  }

  private spawn(): Spawn {
    const spawn: Spawn = { intent: '', flags: {}, ...positionOf(this.peek()) };
    if (!this.acceptKeyword('spawn')) this.fail('spawn');
    while (!this.isAtEnd && !/^(\||on-error)$/i.test(this.peek().text)) {
      if (this.acceptFlag(spawn)) continue;
      if (spawn.intent || this.atKind('symbol')) {
        this.failExpecting('a flag. An intent of several words needs quotes');
      }
      const token = this.take();
      spawn.intent = token.kind === 'word' ? token.text + this.restOfWord() : unquoted(token);
    }
    if (!spawn.intent) this.fail('an intent');
    return spawn;
  }

  /** If the next token is a flag, takes it and sets it on the spawn. */
  private acceptFlag(spawn: Spawn): boolean {
    const token = this.peek();
    const [, flag, value = ''] = /^--([\w-]+)(?:=(.*))?$/.exec(token.text) ?? [];
    if (!flag) return false;
    if (!flags.includes(flag)) {
      throw new SyntaxFault(token, `spawn has no flag --${flag}. It has --${flags.join(', --')}`);
    }
    if (!value && flag !== 'result-last-line') {
      throw new SyntaxFault(token, `Write --${flag}=value`);
    }
    spawn.flags[flag] = whollyQuoted.test(value) ? value.slice(1, -1) : value;
    this.take();
    return true;
  }
}

function textExpression(text: string, isQuoted: boolean): Expression {
  return { kind: 'text', text: isQuoted ? text.slice(1, -1) : text, quoted: isQuoted };
}

export function unquoted({ kind, text }: Token): string {
  return kind === 'string' ? text.slice(1, -1) : text;
}
