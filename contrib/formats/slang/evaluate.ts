import { field, isMap, jsonIn, toText } from '../shared/values.js';
import type { Call, Expression } from './syntax.js';

export interface Scope {
  name(name: string): unknown;
  agent(name: string): unknown;
}

export function evaluate(expression: Expression, scope: Scope): unknown {
  switch (expression.kind) {
    case 'literal':
      return expression.value;
    case 'list':
      return expression.items.map((item) => evaluate(item, scope));
    case 'field':
      return fieldOf(evaluate(expression.of, scope), expression.name);
    case 'binary':
      return apply(
        expression.operator,
        evaluate(expression.left, scope),
        evaluate(expression.right, scope),
      );
    default:
      return scope[expression.kind](expression.name);
  }
}

function apply(operator: string, left: unknown, right: unknown): unknown {
  if (operator === 'contains') return toText(left).includes(toText(right));
  if (operator === '&&' || operator === '||')
    return operator === '&&' ? left && right : left || right;
  const [a, b] = [left, right] as [number, number];
  return { '==': a === b, '!=': a !== b, '<': a < b, '<=': a <= b, '>': a > b, '>=': a >= b }[
    operator
  ];
}

/** A reply stays text, and its fields are found in that. */
function fieldOf(value: unknown, name: string): unknown {
  if (typeof value !== 'string') return isMap(value) ? field(value, name) : undefined;
  if (name === 'confidence')
    return Number([...value.matchAll(/CONFIDENCE:[\s*]*(\d*\.?\d+)/gi)].at(-1)?.[1] ?? 0.5);
  const found = field(jsonIn(value), name);
  if (found !== undefined) return found;
  const said = (pattern: string): string | undefined =>
    new RegExp(`${name}"?\\s*[:=]\\s*(${pattern})`, 'i').exec(value)?.[1];
  if (name === 'approved' || name === 'rejected')
    return said('true|false')?.toLowerCase() === 'true';
  return name === 'score' ? Number(said('\\d*\\.?\\d+') ?? 0) : undefined;
}

/** A call with its arguments filled in, which is a stake's task. A name that is not known stands for itself. */
export function taskOf({ name, args }: Call, scope: Scope): string {
  const show = (expression: Expression): string => {
    if (expression.kind === 'list') return `[${expression.items.map(show).join(', ')}]`;
    const value = evaluate(expression, scope);
    if (value !== undefined) return typeof value === 'string' ? `"${value}"` : toText(value);
    // With no such field, the whole is more use to a model than nothing.
    return expression.kind === 'field'
      ? `${show(expression.of)}.${expression.name}`
      : 'name' in expression
        ? expression.name
        : '';
  };
  return `${name}(${args.map((arg) => (arg.name ? `${arg.name}: ` : '') + show(arg.value)).join(', ')})`;
}
