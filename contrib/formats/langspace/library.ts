// The operators and methods of values, and how values read in a prompt.
import { type Data, field, isMap, jsonIn, toText } from '../shared/values.js';

/** A fault that shows only when the program runs. Whoever knows the place adds it. */
export class RunError extends Error {}

/** A step that has run. As a value it is its output. */
export class StepResult {
  constructor(
    readonly output: unknown,
    readonly tokens: number = 0,
    readonly files: string[] = [],
  ) {}
}

export class FileText {
  constructor(
    readonly path: string,
    readonly content: string,
  ) {}
}

/** A step's output, or any other value as it is. */
export function unwrap(value: unknown): unknown {
  return value instanceof StepResult ? value.output : value;
}

/** A value as it reads in a prompt. */
export function render(operand: unknown): string {
  const value = unwrap(operand);
  if (value instanceof FileText) return `### ${value.path}\n\`\`\`\n${value.content}\n\`\`\``;
  if (Array.isArray(value)) return value.map(render).join('\n\n');
  if (!isMap(value)) return toText(value);
  const lines = Object.entries(value).map(([key, item]) => `**${key}**: ${toText(unwrap(item))}`);
  return lines.join('\n');
}

export function isTrue(operand: unknown): boolean {
  const value = unwrap(operand);
  if (Array.isArray(value)) return value.length > 0;
  return Boolean(value) && value !== 'false';
}

/** A field of a value, or of the JSON in a reply. */
export function memberOf(value: unknown, key: string): unknown {
  if (value instanceof StepResult && !['output', 'tokens', 'files'].includes(key)) {
    return memberOf(value.output, key);
  }
  return field(typeof value === 'string' ? jsonIn(value) : value, key);
}

function numberOf(value: unknown): number {
  if (typeof value === 'number') return value;
  return typeof value === 'string' && value.trim() !== '' ? Number(value) : Number.NaN;
}

/** An operator works on numbers if both sides read as numbers, and else on text. */
export function operate(operator: string, left: unknown, right: unknown): unknown {
  const a = numberOf(left);
  const b = numberOf(right);
  const areNumbers = !Number.isNaN(a + b);
  if (areNumbers) {
    const arithmetic = { '+': a + b, '-': a - b, '*': a * b, '/': a / b };
    return field(arithmetic, operator) ?? compare(operator, a, b);
  }
  if (operator === '+') {
    return Array.isArray(left) ? left.concat(right) : toText(left) + toText(right);
  }
  if ('-*/'.includes(operator)) throw new RunError(`${operator} needs two numbers`);
  return compare(operator, toText(left).trim(), toText(right).trim());
}

function compare<Value extends number | string>(operator: string, a: Value, b: Value): unknown {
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

export function lengthOf(value: unknown): number {
  if (Array.isArray(value)) return value.length;
  if (isMap(value)) return Object.keys(value).length;
  return [...toText(value)].length;
}

type Methods<Value> = Record<string, (value: Value, first: string, second: string) => unknown>;

const textMethods: Methods<string> = {
  upper: (text) => text.toUpperCase(),
  lower: (text) => text.toLowerCase(),
  trim: (text) => text.trim(),
  split: (text, separator) => text.split(separator || /\s+/),
  contains: (text, part) => text.includes(part),
  replace: (text, old, replacement) => text.split(old).join(replacement),
  starts_with: (text, start) => text.startsWith(start),
  ends_with: (text, end) => text.endsWith(end),
  len: lengthOf,
};

const listMethods: Methods<unknown[]> = {
  join: (items, separator) => items.map(render).join(separator),
  at: (items, index) => items.at(Number(index)),
  first: (items) => items[0],
  last: (items) => items.at(-1),
  contains: (items, text) => items.some((item) => toText(unwrap(item)) === text),
  len: lengthOf,
};

const mapMethods: Methods<Data> = {
  keys: Object.keys,
  values: Object.values,
  has: Object.hasOwn,
  len: lengthOf,
};

export const methodNames: string[] = [textMethods, listMethods, mapMethods].flatMap(Object.keys);

export function callMethod(value: unknown, name: string, args: unknown[]): unknown {
  const callAmong = <Subject>(methods: Methods<Subject>, subject: Subject): unknown => {
    const method = Object.hasOwn(methods, name) ? methods[name] : undefined;
    if (method) return method(subject, toText(args[0]), toText(args[1]));
    throw new RunError(
      `This value has no method ${name}. It has ${Object.keys(methods).join(', ')}`,
    );
  };
  if (Array.isArray(value)) return callAmong(listMethods, value);
  if (isMap(value)) return callAmong(mapMethods, value);
  return callAmong(textMethods, toText(value));
}

export const functionNames: string[] = [
  'env',
  'file',
  'read_file',
  'write_file',
  'print',
  'concat',
  'len',
  'step',
  'config',
];
/** The bare words that start a path, beside a run's variables. */
export const roots: string[] = [
  'params',
  'env',
  'date',
  'step',
  'config',
  'output',
  'error',
  'input',
];

/** The skill that can stand for a host object: `git.staged_files` is `git-staged-files`. */
export function skillOf(path: string[]): string {
  return path.join('-').toLowerCase().replaceAll('_', '-');
}

/** The built-in tools, by the names that these files use. */
export const builtInTools: Map<string, string> = new Map([
  ['read_file', 'file-read'],
  ['write_file', 'file-write'],
  ['edit_file', 'file-edit'],
  ['list_directory', 'file-list'],
  ['search_codebase', 'file-search'],
  ['fs.read', 'file-read'],
  ['fs.write', 'file-write'],
  ['fs.list', 'file-list'],
  ['fs.glob', 'file-glob'],
  ['fs.search', 'file-search'],
]);

/** A timeout that is a bare number is in seconds. */
export function withUnit(timeout: string | undefined): string | undefined {
  return timeout?.replace(/^[\d.]+$/, '$&s');
}
