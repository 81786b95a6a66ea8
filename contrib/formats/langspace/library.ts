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

export function plain(value: unknown): unknown {
  return value instanceof StepResult ? value.output : value;
}

export function render(given: unknown): string {
  const value = plain(given);
  if (value instanceof FileText) return `### ${value.path}\n\`\`\`\n${value.content}\n\`\`\``;
  if (Array.isArray(value)) return value.map(render).join('\n\n');
  return isMap(value)
    ? Object.entries(value)
        .map(([key, item]) => `**${key}**: ${toText(plain(item))}`)
        .join('\n')
    : toText(value);
}

export function isTrue(given: unknown): boolean {
  const value = plain(given);
  return Array.isArray(value) ? value.length > 0 : Boolean(value) && value !== 'false';
}

/** A field of a value, or of the JSON in a reply. */
export function memberOf(value: unknown, key: string): unknown {
  if (value instanceof StepResult && !['output', 'tokens', 'files'].includes(key))
    return memberOf(value.output, key);
  return field(typeof value === 'string' ? jsonIn(value) : value, key);
}

function numberOf(value: unknown): number {
  return typeof value === 'number' || (typeof value === 'string' && value.trim() !== '')
    ? Number(value)
    : Number.NaN;
}

/** Numeric if both sides read as numbers, and else textual. */
export function operate(operator: string, left: unknown, right: unknown): unknown {
  const areNumbers = !Number.isNaN(numberOf(left) + numberOf(right));
  const [a, b] = (
    areNumbers ? [numberOf(left), numberOf(right)] : [toText(left).trim(), toText(right).trim()]
  ) as [number, number];
  if (operator === '+' && !areNumbers)
    return Array.isArray(left) ? left.concat(right) : toText(left) + toText(right);
  if ('+-*/'.includes(operator) && !areNumbers) throw new RunError(`${operator} needs two numbers`);
  return {
    '==': a === b,
    '!=': a !== b,
    '<': a < b,
    '<=': a <= b,
    '>': a > b,
    '>=': a >= b,
    '+': a + b,
    '-': a - b,
    '*': a * b,
    '/': a / b,
  }[operator];
}

export function lengthOf(value: unknown): number {
  return Array.isArray(value)
    ? value.length
    : isMap(value)
      ? Object.keys(value).length
      : [...toText(value)].length;
}

type Methods<Value> = Record<string, (value: Value, first: string, second: string) => unknown>;

const ofText: Methods<string> = {
  upper: (text) => text.toUpperCase(),
  lower: (text) => text.toLowerCase(),
  trim: (text) => text.trim(),
  split: (text, separator) => text.split(separator || /\s+/),
  contains: (text, part) => text.includes(part),
  replace: (text, old, given) => text.split(old).join(given),
  starts_with: (text, start) => text.startsWith(start),
  ends_with: (text, end) => text.endsWith(end),
  len: lengthOf,
};

const ofList: Methods<unknown[]> = {
  join: (items, separator) => items.map(render).join(separator),
  at: (items, index) => items.at(Number(index)),
  first: (items) => items[0],
  last: (items) => items.at(-1),
  contains: (items, wanted) => items.some((item) => toText(plain(item)) === wanted),
  len: lengthOf,
};

const ofMap: Methods<Data> = {
  keys: Object.keys,
  values: Object.values,
  has: Object.hasOwn,
  len: lengthOf,
};

export const methodNames: string[] = [ofText, ofList, ofMap].flatMap(Object.keys);

export function callMethod(value: unknown, name: string, args: unknown[]): unknown {
  const [methods, subject] = Array.isArray(value)
    ? [ofList, value]
    : isMap(value)
      ? [ofMap, value]
      : [ofText, toText(value)];
  const method = field(methods, name) as Methods<unknown>[string] | undefined;
  if (!method)
    throw new RunError(
      `This value has no method ${name}. It has ${Object.keys(methods).join(', ')}`,
    );
  return method(subject, toText(args[0]), toText(args[1]));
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
  ...Object.entries({
    read_file: 'file-read',
    write_file: 'file-write',
    edit_file: 'file-edit',
    list_directory: 'file-list',
    search_codebase: 'file-search',
  }),
  ...Object.entries({
    'fs.read': 'file-read',
    'fs.write': 'file-write',
    'fs.list': 'file-list',
    'fs.glob': 'file-glob',
    'fs.search': 'file-search',
  }),
]);

/** A timeout that is a bare number is in seconds. */
export function withUnit(timeout: string | undefined): string | undefined {
  return timeout?.replace(/^[\d.]+$/, '$&s');
}
