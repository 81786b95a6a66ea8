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
    case 'name':
      return scope.name(expression.name);
    case 'agent':
      return scope.agent(expression.name);
  }
}

function apply(operator: string, left: unknown, right: unknown): unknown {
  if (operator === 'contains') return toText(left).includes(toText(right));
  if (operator === '&&') return left && right;
  if (operator === '||') return left || right;
  // Values of any type are compared, by JavaScript's own rules.
  const a = left as number;
  const b = right as number;
  const results = {
    '==': a === b,
    '!=': a !== b,
    '<': a < b,
    '<=': a <= b,
    '>': a > b,
    '>=': a >= b,
  };
  return field(results, operator);
}

function fieldOf(value: unknown, name: string): unknown {
  if (typeof value === 'string') return fieldOfReply(value, name);
  return isMap(value) ? field(value, name) : undefined;
}

/**
 * A reply stays text. Its fields are those of the JSON in it, and a few that its prose may give.
 */
function fieldOfReply(reply: string, name: string): unknown {
  if (name === 'confidence') {
    const statements = [...reply.matchAll(/CONFIDENCE:[\s*]*(\d*\.?\d+)/gi)];
    return Number(statements.at(-1)?.[1] ?? 0.5);
  }
  const inJson = field(jsonIn(reply), name);
  if (inJson !== undefined) return inJson;
  const inProse = (pattern: string): string | undefined =>
    new RegExp(`${name}"?\\s*[:=]\\s*(${pattern})`, 'i').exec(reply)?.[1];
  if (name === 'approved' || name === 'rejected') {
    return inProse('true|false')?.toLowerCase() === 'true';
  }
  if (name === 'score') return Number(inProse('\\d*\\.?\\d+') ?? 0);
  return undefined;
}

/**
 * A call with its arguments filled in, which is a stake's task. A name that is not known stands for
 * itself.
 */
export function taskOf({ name, args }: Call, scope: Scope): string {
  const show = (expression: Expression): string => {
    if (expression.kind === 'list') return `[${expression.items.map(show).join(', ')}]`;
    const value = evaluate(expression, scope);
    if (value !== undefined) return typeof value === 'string' ? `"${value}"` : toText(value);
    // If there is no such field, the whole value is of more use to a model than nothing.
    if (expression.kind === 'field') return `${show(expression.of)}.${expression.name}`;
    return 'name' in expression ? expression.name : '';
  };
  const shownArgs = args.map((arg) =>
    arg.name ? `${arg.name}: ${show(arg.value)}` : show(arg.value),
  );
  return `${name}(${shownArgs.join(', ')})`;
}
