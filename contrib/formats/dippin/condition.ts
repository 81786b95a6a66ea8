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
const mostDepth = 50;

/** The words, quoted texts and symbols of an edge's attributes or of a condition. */
export function wordsOf(text: string): string[] {
  return (
    text.match(
      /"(?:[^"\\]|\\.)*"|(?<=^|[\s=:(])'(?:[^']|'')*'(?=$|[\s)])|[=!]=|[=()]|\b(?:label|choice|weight|restart|override):|(?:[^\s"=()!]|!(?!=))+|"/g,
    ) ?? []
  );
}

export function isOperator(word: string | undefined): boolean {
  return operators.includes(word ?? '');
}

export function parseCondition(given: string[], at: Position): Condition {
  const words = given.toReversed();
  const accept = (word: string): boolean => words.at(-1) === word && Boolean(words.pop());
  const fail = (wanted: string): never => {
    throw new SyntaxFault(
      at,
      `The condition cannot be read: expected ${wanted}, and found ${words.at(-1) ?? 'its end'}`,
      'DIP010',
    );
  };
  const series = (joint: string, part: () => Condition): Condition[] => {
    const parts = [part()];
    while (accept(joint)) parts.push(part());
    return parts;
  };
  const either = (depth: number): Condition => {
    const any = series('or', () => {
      const all = series('and', () => single(depth));
      return all.length > 1 ? { all } : (all[0] as Condition);
    });
    return any.length > 1 ? { any } : (any[0] as Condition);
  };
  const single = (depth: number): Condition => {
    if (depth > mostDepth) fail('less nesting');
    if (accept('not')) return { not: single(depth + 1) };
    if (!accept('(')) return test();
    const inner = either(depth + 1);
    return accept(')') ? inner : fail(')');
  };
  const test = (): Test => {
    const variable = /^[\w./-]+$/.test(words.at(-1) ?? '')
      ? (words.pop() as string)
      : fail('a variable');
    const negated = accept('not');
    const operator = isOperator(words.at(-1))
      ? (words.pop() as string)
      : fail(`one of ${operators.join(' ')}`);
    const parts = [
      /^[^=()"]|^"./.test(words.at(-1) ?? '') ? (words.pop() as string) : fail('a value'),
    ];
    while (
      operator === 'in' &&
      words.length > 0 &&
      (parts.at(-1)?.endsWith(',') || words.at(-1)?.startsWith(','))
    )
      parts.push(words.pop() as string);
    const value = parts.map(unquote).join('');
    return {
      variable,
      value,
      operator: operator.endsWith('=') ? '=' : operator,
      negated: negated !== (operator === '!='),
    };
  };
  const condition = either(0);
  return words.length > 0 ? fail('and, or, or its end') : condition;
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
  return 'variable' in condition
    ? [condition]
    : ('all' in condition ? condition.all : condition.any).flatMap(testsIn);
}

/** The context's key for a variable: `ctx.outcome` is `outcome`. */
export function keyOf(variable: string): string {
  return variable.replace(/^ctx\./, '');
}
