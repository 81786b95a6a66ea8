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

const reference =
  /\\\$|\$\{(\w+)(?:\[([^\]]*)\]|\.(\w+))?\}|\$([A-Za-z_]\w*|\d+)(?:\[([^\]]*)\]|\.(\w+))?/g;
const wholeName = /^\$(?:(\w+)|\{(\w+)\})$/;
const mostLength = 2 ** 26;

export function textOf(value: Value | undefined): string {
  if (value === undefined || typeof value === 'string') return value ?? '';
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
    (this.params.has(name) ? this.params : this.globals).set(name, value);
  }

  setItem(name: string, written: string, value: string): void {
    const [holder, key] = [this.get(name), this.expand(written)];
    if (holder instanceof Map) holder.set(key, value);
    else if (!Array.isArray(holder)) throw new ScriptError(`${name} is not an array or a map`);
    else if (/^\d+$/.test(key) && Number(key) < holder.length) holder[Number(key)] = value;
    else throw new ScriptError(`${name} has ${holder.length} items, and so no item ${key}`);
  }

  /** A word that is just a variable is its value, whatever its kind. */
  valueOf(word: string): Value {
    const [, plain, braced] = wholeName.exec(word) ?? [];
    const value = this.get(plain ?? braced ?? '');
    return Array.isArray(value)
      ? [...value]
      : value instanceof Map
        ? new Map(value)
        : (value ?? this.expand(word));
  }

  /** In one pass, so that what a value says is never expanded. If `strict`, what is not known is an error. */
  expand(text: string, strict = false): string {
    const expanded = text.replace(
      reference,
      (written: string, ...groups: (string | undefined)[]) => {
        const [name, index, member] = groups.slice(...(groups[0] ? [0, 3] : [3, 6]));
        if (name === undefined) return '$';
        const [value, key] = [
          this.get(name),
          index === undefined ? member : this.expand(index.replace(/^(["'])(.*)\1$/, '$2'), strict),
        ];
        const found = key === undefined ? value : itemOf(value, key);
        if (found !== undefined) return textOf(found);
        // `$page.md` is a name and then text, and `$5` may be a price.
        if (!groups[0] && value !== undefined && !Array.isArray(value) && !(value instanceof Map))
          return textOf(value) + written.slice(name.length + 1);
        if (!strict) return '';
        if (!groups[0] && /^\d/.test(name)) return written;
        throw new ScriptError(`${written} is not set`);
      },
    );
    if (expanded.length > mostLength)
      throw new ScriptError('A text has grown past the limit of 64 MiB');
    return expanded;
  }
}

function itemOf(value: Value | undefined, key: string): string | undefined {
  if (value === undefined || typeof value === 'string') return undefined;
  if (Array.isArray(value)) return /^\d+$/.test(key) ? value[Number(key)] : undefined;
  if (value instanceof Map) return value.get(key);
  const { text, code, tokens, pid } = value;
  return new Map(Object.entries({ result: text, output: text, exitcode: code, tokens, pid }))
    .get(key)
    ?.toString();
}

export function calculate(left: string, operator: string, right: string): string {
  const [a, b] = [numberOf(left), numberOf(right)];
  const result = { '+': a + b, '-': a - b, '*': a * b, '/': a / b, '%': a % b }[operator];
  if (!Number.isFinite(result))
    throw new ScriptError(`${left} ${operator} ${right} is not a number`);
  return String(result);
}

export function compare(left: string, operator: string, right: string): boolean {
  if (operator === '==' || operator === '!=') return (left === right) === (operator === '==');
  const difference = numberOf(left) - numberOf(right);
  return difference === 0 ? operator.endsWith('=') : difference < 0 === operator.startsWith('<');
}

function numberOf(text: string): number {
  if (text.trim() === '' || !Number.isFinite(Number(text)))
    throw new ScriptError(`"${text.slice(0, 40)}" is not a number`);
  return Number(text);
}
