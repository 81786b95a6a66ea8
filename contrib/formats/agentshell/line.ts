import { SyntaxFault } from '../shared/faults.js';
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

const quoted = /"[^"]*"|'[^']*'/.source;
/** A word may have variables in it, with their braces and brackets, and a flag may have a quoted value. */
const word = new RegExp(
  `--[\\w-]+=(?:${quoted}|[^\\s|]*)|(?:\\$\\{[^}]*\\}|\\$\\w+\\[[^\\]]*\\]|[^\\s|=!<>,()[\\]{}:"']|!(?!=)|(?<=\\w)'|:(?=/))+`,
).source;
const token = new RegExp(
  `(?<comment>(?<=^|\\s)#.*)|(?<string>${quoted})|(?<word>${word})|(?<symbol>[=!<>]=|\\S)`,
  'g',
);

/** One line of a script. */
export class Line extends Cursor {
  /** Without its comment. */
  private readonly text: string;

  constructor(text: string, line: number, file: string | undefined) {
    const all = [...text.matchAll(token)].map((match): Token => {
      const kind = Object.keys(match.groups ?? {}).find(
        (name) => match.groups?.[name] !== undefined,
      ) as string;
      return { kind, text: match[0], line, column: match.index + 1, file };
    });
    const end = all.find(({ kind }) => kind === 'comment')?.column ?? text.length + 1;
    super([
      ...all.filter(({ kind }) => kind !== 'comment'),
      { kind: 'end', text: '', line, column: end, file },
    ]);
    this.text = text.slice(0, end - 1);
  }

  /** Keywords are the same in any letter case. */
  keyword(name: string): boolean {
    return this.peek().text.toLowerCase() === name && Boolean(this.take());
  }

  name(): string {
    const { text } = this.peek();
    if (reserved.includes(text.toLowerCase()))
      throw new SyntaxFault(this.peek(), `${text} is reserved, and cannot be a name`);
    return /^[A-Za-z_]\w*$/.test(text) ? this.take().text : this.fail('a name');
  }

  finish(): void {
    if (!this.isAtEnd) this.fail(this.at('"', "'") ? 'a closing quote' : 'the end of the line');
  }

  /** All that is left, split only at spaces, as a shell would. */
  words(): Expression[] {
    const rest = this.text.slice(this.peek().column - 1);
    while (!this.isAtEnd) this.take();
    const found =
      rest.match(new RegExp(`(?:${quoted})(?=\\s|$)|(?:\\$\\{[^}]*\\}|\\S)+`, 'g')) ?? [];
    return found.map((text) => textOf(text, new RegExp(`^(${quoted})$`).test(text)));
  }

  condition(): Condition {
    const left = this.operand();
    return {
      left,
      operator: this.at(...comparisons)
        ? this.take().text
        : this.fail(`one of ${comparisons.join(' ')}`),
      right: this.operand(),
    };
  }

  expression(): Expression {
    return this.peek().text.toLowerCase() === 'spawn' ? this.run() : this.sum(0);
  }

  value(): Expression {
    const at = this.peek();
    if (this.accept('[')) return { kind: 'list', items: this.list(']', () => this.value()) };
    if (this.accept('{')) return this.map(at);
    if (at.kind === 'word' && this.peek(1).text === '(')
      return {
        kind: 'call',
        name: this.name(),
        args: this.take() && this.list(')', () => this.sum(0)),
        at,
      };
    if (at.kind !== 'word' && at.kind !== 'string')
      this.fail(this.at('"', "'") ? 'a closing quote' : 'a value');
    return textOf(this.take().text, at.kind === 'string');
  }

  private operand(): Expression {
    const value = this.value();
    return value.kind === 'text' && !value.quoted
      ? { ...value, text: value.text + this.restOfWord() }
      : value;
  }

  /** What follows the last token with no space between, as in `VERDICT:ok`. */
  private restOfWord(): string {
    const isJoined = (): boolean =>
      this.peek(-1).column + this.peek(-1).text.length === this.peek().column;
    let text = '';
    while (!this.isAtEnd && isJoined() && !this.at(...comparisons, '|', '"', "'"))
      text += this.take().text;
    return text;
  }

  private sum(level: number): Expression {
    const operators = [
      ['+', '-'],
      ['*', '/', '%'],
    ][level];
    if (!operators) return this.value();
    let left = this.sum(level + 1);
    for (let count = 0; this.at(...operators); count++) {
      if (count > 100) this.fail('a shorter sum');
      left = { kind: 'sum', left, operator: this.take().text, right: this.sum(level + 1) };
    }
    return left;
  }

  private map(at: Token): Expression {
    const entries = this.list('}', (): [string, Expression] => [
      unquoted(this.take()),
      this.expect(':') && this.value(),
    ]);
    if (new Map(entries).size < entries.length)
      throw new SyntaxFault(at, 'This map has a key twice');
    return { kind: 'map', entries };
  }

  private run(): Run {
    const stages = [this.spawn()];
    while (this.accept('|')) stages.push(this.spawn());
    return { kind: 'run', stages, onError: this.keyword('on-error') ? this.spawn() : undefined };
  }

  private spawn(): Spawn {
    const { line, column, file } = this.peek();
    if (!this.keyword('spawn')) this.fail('spawn');
    const spawn: Spawn = { intent: '', flags: {}, line, column, file };
    for (
      let next = this.peek();
      !this.isAtEnd && !/^(\||on-error)$/i.test(next.text);
      next = this.peek()
    ) {
      const [, flag, value = ''] = /^--([\w-]+)(?:=(.*))?$/.exec(next.text) ?? [];
      if (flag && !flags.includes(flag))
        throw new SyntaxFault(next, `spawn has no flag --${flag}. It has --${flags.join(', --')}`);
      if (flag && !value && flag !== 'result-last-line')
        throw new SyntaxFault(next, `Write --${flag}=value`);
      if (flag)
        spawn.flags[flag] = value.replace(new RegExp(`^(${quoted})$`), (text) => text.slice(1, -1));
      else if (spawn.intent || next.kind === 'symbol')
        this.fail(
          this.at('"', "'") ? 'a closing quote' : 'a flag. An intent of several words needs quotes',
        );
      this.take();
      if (!flag)
        spawn.intent = next.kind === 'word' ? next.text + this.restOfWord() : unquoted(next);
    }
    return spawn.intent ? spawn : this.fail('an intent');
  }
}

function textOf(text: string, isQuoted: boolean): Expression {
  return { kind: 'text', text: isQuoted ? text.slice(1, -1) : text, quoted: isQuoted };
}

export function unquoted({ kind, text }: Token): string {
  return kind === 'string' ? text.slice(1, -1) : text;
}
