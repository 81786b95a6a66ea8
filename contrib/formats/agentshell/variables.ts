import { excerpt, field } from '../shared/values.js';

/** What a spawn has given. As text, it is its text. */
export interface Result {
  text: string;
  code: number;
  tokens: number;
  pid: number;
}

export type Value = string | string[] | Map<string, string> | Result;

/** A fault of the script's that shows only when it runs. The interpreter adds the line. */
export class ScriptError extends Error {}

/** An escaped `\$`, or else `name`, `name[index]` or `name.member`, in `${…}` or after `$`. */
const reference =
  /\\\$|\$\{(\w+)(?:\[([^\]]*)\]|\.(\w+))?\}|\$([A-Za-z_]\w*|\d+)(?:\[([^\]]*)\]|\.(\w+))?/g;
const wholeName = /^\$(?:(\w+)|\{(\w+)\})$/;
const maxTextLength = 2 ** 26;

export function textOf(value: Value | undefined): string {
  if (value === undefined) return '';
  if (typeof value === 'string') return value;
  if (Array.isArray(value)) return value.join(' ');
  return value instanceof Map ? JSON.stringify(Object.fromEntries(value)) : value.text;
}

/** One global table, and the parameters of the function that is running. */
export class Variables {
  params: Map<string, Value> = new Map();

  constructor(readonly globals: Map<string, Value>) {}

  get(name: string): Value | undefined {
    return this.params.get(name) ?? this.globals.get(name);
  }

  set(name: string, value: Value): void {
    const table = this.params.has(name) ? this.params : this.globals;
    table.set(name, value);
  }

  setItem(name: string, writtenKey: string, value: string): void {
    const container = this.get(name);
    const key = this.expand(writtenKey);
    if (container instanceof Map) {
      container.set(key, value);
      return;
    }
    if (!Array.isArray(container)) throw new ScriptError(`${name} is not an array or a map`);
    if (!/^\d+$/.test(key) || Number(key) >= container.length) {
      throw new ScriptError(`${name} has ${container.length} items, and so no item ${key}`);
    }
    container[Number(key)] = value;
  }

  /** A word that is just a variable is its value, whatever its kind. */
  valueOf(word: string): Value {
    const [, plain, braced] = wholeName.exec(word) ?? [];
    const value = this.get(plain ?? braced ?? '');
    if (Array.isArray(value)) return [...value];
    if (value instanceof Map) return new Map(value);
    return value ?? this.expand(word);
  }

  /**
   * Replaces variables in one pass, so that the text of a value is never expanded in its turn. With
   * `strict`, a variable that is not set is an error.
   */
  expand(text: string, { strict = false } = {}): string {
    const expanded = text.replace(reference, (written, ...groups: (string | undefined)[]) => {
      const isBraced = groups[0] !== undefined;
      const [name, index, member] = isBraced ? groups.slice(0, 3) : groups.slice(3, 6);
      if (name === undefined) return '$';
      const value = this.get(name);
      const key = index === undefined ? member : this.expand(withoutQuotes(index), { strict });
      const item = key === undefined ? value : itemOf(value, key);
      if (item !== undefined) return textOf(item);
      // In `$page.md`, the `.md` is only text.
      const isScalar = value !== undefined && !Array.isArray(value) && !(value instanceof Map);
      if (!isBraced && isScalar) return textOf(value) + written.slice(name.length + 1);
      if (!strict) return '';
      // A `$5` may be a price.
      if (!isBraced && /^\d/.test(name)) return written;
      throw new ScriptError(`${written} is not set`);
    });
    if (expanded.length > maxTextLength) {
      throw new ScriptError('A text has grown past the limit of 64 MiB');
    }
    return expanded;
  }
}

function withoutQuotes(text: string): string {
  return text.replace(/^(["'])(.*)\1$/, '$2');
}

function itemOf(value: Value | undefined, key: string): string | undefined {
  if (value === undefined || typeof value === 'string') return undefined;
  if (Array.isArray(value)) return /^\d+$/.test(key) ? value[Number(key)] : undefined;
  if (value instanceof Map) return value.get(key);
  const { text, code, tokens, pid } = value;
  const members = { result: text, output: text, exitcode: code, tokens, pid };
  return field(members, key)?.toString();
}

export function calculate(left: string, operator: string, right: string): string {
  const a = numberOf(left);
  const b = numberOf(right);
  const result = { '+': a + b, '-': a - b, '*': a * b, '/': a / b, '%': a % b }[operator];
  if (!Number.isFinite(result)) {
    throw new ScriptError(`${left} ${operator} ${right} is not a number`);
  }
  return String(result);
}

export function compare(left: string, operator: string, right: string): boolean {
  if (operator === '==') return left === right;
  if (operator === '!=') return left !== right;
  const a = numberOf(left);
  const b = numberOf(right);
  if (operator === '<') return a < b;
  if (operator === '<=') return a <= b;
  if (operator === '>') return a > b;
  return a >= b;
}

function numberOf(text: string): number {
  if (text.trim() === '' || !Number.isFinite(Number(text))) {
    throw new ScriptError(`"${excerpt(text, 0, 40)}" is not a number`);
  }
  return Number(text);
}
