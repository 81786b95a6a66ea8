import { isMap, tryJson } from './data.js';
import type { Shape } from './shape.js';

/**
 * Converts text to the type that its schema asks for. Text that does not convert exactly is left as
 * it is, for the validator to refuse along with every other fault.
 */
export function coerce(text: string, shape: Shape): unknown {
  const choice = shape.choices.find((value) => String(value) === text);
  if (choice !== undefined) return choice;
  if (shape.keyword('x-json')) {
    const json = exactJson(text);
    if (json !== undefined) return json;
  }
  const { types } = shape;
  if (types.length === 0 || (types.includes('string') && shape.choices.length === 0)) return text;
  for (const type of types) {
    const value = convert(text.trim(), type);
    if (value !== undefined) return value;
  }
  return types.includes('array') ? [coerceItem(text, shape, 0)] : text;
}

/** Converts text that is one item of a list. */
export function coerceItem(text: string, list: Shape, index: number): unknown {
  const item = list.item(index);
  // In a list of lists, wrapping would never end if the schema refers to itself.
  if (item.types.includes('array')) return tryJson(text) ?? text;
  return coerce(text, item);
}

/** Converts the texts anywhere in a value, for settings that came from a variable or a flag. */
export function coerceDeep(value: unknown, shape: Shape): unknown {
  if (typeof value === 'string') {
    // Unlike a repeated flag, a setting is never wrapped in a list.
    if (shape.types.join() === 'array') return convert(value, 'array') ?? value;
    return shape.types.includes('array') ? value : coerce(value, shape);
  }
  if (typeof value === 'number' && shape.types.join() === 'string') return String(value);
  if (Array.isArray(value)) return value.map((item, index) => coerceDeep(item, shape.item(index)));
  if (!isMap(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, coerceDeep(item, shape.property(key))]),
  );
}

function convert(text: string, type: string): unknown {
  if (type === 'number' || type === 'integer') return exactNumber(text, type);
  const value = exactJson(text);
  if (type === 'array') return Array.isArray(value) ? value : undefined;
  if (type === 'object') return isMap(value) ? value : undefined;
  if (type === 'null') return value === null ? null : undefined;
  return type === 'boolean' && typeof value === 'boolean' ? value : undefined;
}

function exactJson(text: string): unknown {
  return losesDigits(text) ? undefined : tryJson(text);
}

/** Whether JSON text has a whole number that parsing would round. */
export function losesDigits(json: string): boolean {
  if (!/\d{16}/.test(json)) return false;
  // Strings are matched too, so that digits within one are not taken for a number.
  const tokens = json.match(/"[^"\\]*(?:\\.[^"\\]*)*"|[\d.e+-]+/gi) ?? [];
  const longIntegers = tokens.filter((token) => /^-?\d{16,}$/.test(token));
  return longIntegers.some((token) => exactNumber(token, 'number') === undefined);
}

function exactNumber(text: string, type: 'number' | 'integer'): number | undefined {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  if (!/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text)) return undefined;
  const value = Number(text);
  if (!Number.isFinite(value)) return undefined;
  if (type === 'integer' && !Number.isSafeInteger(value)) return undefined;
  // A fraction may be rounded, as it is in JSON. A whole number may not.
  if (!Number.isInteger(value)) return value;
  return significantDigits(text) === significantDigits(String(value)) ? value : undefined;
}

/** The digits of a number, without its exponent and without leading and trailing zeros. */
function significantDigits(text: string): string {
  const digits = text.replace(/e.*|\D/gi, '');
  const first = Math.max(0, digits.search(/[1-9]/));
  const last = digits.search(/[1-9]0*$/);
  return digits.slice(first, last + 1);
}
