/** A JSON-like map. */
export type Data = Record<string, unknown>;

/**
 * A JSON Schema, 2020-12 or draft-07.
 * @example const params: Schema = { type: 'object', properties: { name: { type: 'string' } } };
 */
export type Schema = Readonly<Data>;

/** True for a plain map, false for lists, dates and other class instances. */
export function isMap(value: unknown): value is Data {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Keys through which a write could reach a prototype. */
export function isUnsafeKey(key: string | number): boolean {
  return key === '__proto__' || key === 'constructor';
}

/** A value's own property, never an inherited one such as `toString`. */
export function own(value: unknown, key: string | number): unknown {
  if (typeof value !== 'object' || value === null) return undefined;
  return Object.hasOwn(value, key) ? (value as Data)[key] : undefined;
}

/** The texts in a list; nothing for any other value. */
export function textsOf(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === 'string') : [];
}

/**
 * Copies maps and lists deeply. Getters are carried over unread, since a setting with a missing
 * variable throws.
 */
export function copyData<Value>(value: Value): Value {
  if (!Array.isArray(value) && !isMap(value)) return value;
  const copy = (Array.isArray(value) ? [] : {}) as Data;
  for (const key of Object.keys(value)) {
    const { get, value: item } = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
    if (get) Object.defineProperty(copy, key, { get, enumerable: true, configurable: true });
    else if (key !== '__proto__') copy[key] = copyData(item);
  }
  return copy as Value;
}

/** Freezes maps and lists deeply, without reading their getters. */
export function freezeData<Value>(value: Value): Value {
  if ((!Array.isArray(value) && !isMap(value)) || Object.isFrozen(value)) return value;
  Object.freeze(value);
  for (const property of Object.values(Object.getOwnPropertyDescriptors(value))) {
    freezeData(property.value);
  }
  return value;
}

/** Whether a value would come back from JSON as it is. A date or a set would not. */
export function isJson(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object') {
    return typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
  }
  if (value === null) return true;
  if (depth > 100 || !(Array.isArray(value) || isMap(value))) return false;
  for (const key in value) {
    const item = (value as Data)[key];
    if (item !== undefined && !isJson(item, depth + 1)) return false;
  }
  return true;
}

/** JSON that is also willing to write big integers, sets, maps and errors. */
export function toJson(value: unknown, indent?: number): string {
  // A replacer slows `JSON.stringify` down, so plain data goes without one.
  const replacer = isJson(value) ? undefined : (_key: string, item: unknown) => jsonForm(item);
  return JSON.stringify(value, replacer, indent) ?? 'null';
}

function jsonForm(value: unknown): unknown {
  if (typeof value === 'bigint') return value.toString();
  if (value instanceof Set) return [...value];
  if (value instanceof Map) return Object.fromEntries(value);
  if (value instanceof Error) return { name: value.name, message: value.message };
  return value;
}

/** The value of JSON text, or `undefined` if it is not JSON. */
export function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
