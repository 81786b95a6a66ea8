import { type Position, SyntaxFault } from '../shared/faults.js';
import { unquote } from './outline.js';

export interface Test {
  variable: string;
  operator: string;
  value: string;
  negated: boolean;
}

export type Condition = Test | { not: Condition } | { all: Condition[] } | { any: Condition[] };

const operators = ['=', '==', '!=', 'contains', 'startswith', 'endswith', 'in'];
const maxDepth = 50;

const wordPatterns = [
  /"(?:[^"\\]|\\.)*"/, // A text in double quotes
  /(?<=^|[\s=:(])'(?:[^']|'')*'(?=$|[\s)])/, // A text in single quotes, but no apostrophe
  /[=!]=|[=()]/, // A symbol
  /\b(?:label|choice|weight|restart|override):/, // An attribute of an edge
  /(?:[^\s"=()!]|!(?!=))+/, // A bare word
  /"/, // A quote that is never closed
];
const anyWord = new RegExp(wordPatterns.map(({ source }) => source).join('|'), 'g');

/** The words, quoted texts and symbols of an edge's attributes or of a condition. */
export function wordsOf(text: string): string[] {
  return text.match(anyWord) ?? [];
}

export function isOperator(word: string | undefined): boolean {
  return operators.includes(word ?? '');
}

export function parseCondition(words: string[], at: Position): Condition {
  return new ConditionParser(words, at).parse();
}

/** `or` binds loosest, then `and`, then `not`. */
class ConditionParser {
  private index = 0;

  constructor(
    private readonly words: string[],
    private readonly at: Position,
  ) {}

  parse(): Condition {
    const condition = this.disjunction(0);
    if (this.index < this.words.length) this.fail('and, or, or its end');
    return condition;
  }

  private disjunction(depth: number): Condition {
    const first = this.conjunction(depth);
    const any = [first];
    while (this.accept('or')) any.push(this.conjunction(depth));
    return any.length > 1 ? { any } : first;
  }

  private conjunction(depth: number): Condition {
    const first = this.operand(depth);
    const all = [first];
    while (this.accept('and')) all.push(this.operand(depth));
    return all.length > 1 ? { all } : first;
  }

  private operand(depth: number): Condition {
    if (depth > maxDepth) this.fail('less nesting');
    if (this.accept('not')) return { not: this.operand(depth + 1) };
    if (!this.accept('(')) return this.test();
    const inner = this.disjunction(depth + 1);
    if (!this.accept(')')) this.fail(')');
    return inner;
  }

  private test(): Test {
    if (!/^[\w./-]+$/.test(this.peek())) this.fail('a variable');
    const variable = this.take();
    const negated = this.accept('not');
    if (!isOperator(this.peek())) this.fail(`one of ${operators.join(' ')}`);
    const operator = this.take();
    const value = this.value(operator);
    if (operator === '!=') return { variable, value, operator: '=', negated: !negated };
    return { variable, value, operator: operator === '==' ? '=' : operator, negated };
  }

  private value(operator: string): string {
    if (!/^[^=()"]|^"./.test(this.peek())) this.fail('a value');
    const parts = [this.take()];
    // The list after `in` may have spaces around its commas.
    while (operator === 'in' && this.index < this.words.length) {
      const hasComma = parts.at(-1)?.endsWith(',') || this.peek().startsWith(',');
      if (!hasComma) break;
      parts.push(this.take());
    }
    return parts.map(unquote).join('');
  }

  /** The next word, which is empty at the end. */
  private peek(): string {
    return this.words[this.index] ?? '';
  }

  private take(): string {
    return this.words[this.index++] as string;
  }

  private accept(word: string): boolean {
    if (this.peek() !== word) return false;
    this.take();
    return true;
  }

  private fail(expected: string): never {
    const actual = this.peek() || 'its end';
    const message = `The condition cannot be read: expected ${expected}, and found ${actual}`;
    throw new SyntaxFault(this.at, message, 'DIP010');
  }
}

export function holds(condition: Condition, read: (variable: string) => string): boolean {
  if ('not' in condition) return !holds(condition.not, read);
  if ('all' in condition) return condition.all.every((part) => holds(part, read));
  if ('any' in condition) return condition.any.some((part) => holds(part, read));
  const { variable, operator, value, negated } = condition;
  const text = read(variable);
  const results: Record<string, boolean> = {
    '=': text === value,
    contains: text.includes(value),
    startswith: text.startsWith(value),
    endswith: text.endsWith(value),
    in: value.split(',').some((item) => item.trim() === text),
  };
  return results[operator] !== negated;
}

export function testsIn(condition: Condition | undefined): Test[] {
  if (!condition) return [];
  if ('not' in condition) return testsIn(condition.not);
  if ('all' in condition) return condition.all.flatMap(testsIn);
  if ('any' in condition) return condition.any.flatMap(testsIn);
  return [condition];
}

/** The context's key for a variable: `ctx.outcome` is `outcome`. */
export function keyOf(variable: string): string {
  return variable.replace(/^ctx\./, '');
}
