// Values and errors in a form that can be copied to another process.
import { types } from 'node:util';
import { type ErrorCode, SkillError } from 'agent-apps';
import { type Data, isMap, toJson } from '#core/data';
import { Html } from '#core/html';
import { AuthoredError, isAuthored } from '#kernel/modules/authored';

export interface Packed {
  value: unknown;
  /** The objects within `value` that were `Html`, which a copy would not show. */
  markup: object[];
}

export interface PackedError {
  code: ErrorCode;
  message: string;
  where: string | undefined;
  hint: string | undefined;
  exitCode: number;
  extras: Packed;
  stack: string | undefined;
  isAuthored: boolean;
}

/**
 * `name` is what an error calls the value. An instance of a class becomes what JSON would make of
 * it, or is refused if the copy must be `exact`. A function is always refused.
 */
export function pack(value: unknown, name: string, { exact = false } = {}): Packed {
  const markup: object[] = [];
  const copies = new Map<object, unknown>();

  function copy(item: unknown, path: string): unknown {
    if (typeof item === 'function' || typeof item === 'symbol') throw refusal(path, typeof item);
    if (typeof item !== 'object' || item === null) return item;
    if (copies.has(item)) return copies.get(item);
    if (item instanceof Html) {
      markup.push(item);
      return item;
    }
    if (isCopiedWhole(item)) return item;
    if (item instanceof Set) return new Set(copy([...item], path) as unknown[]);
    if (item instanceof Map) return new Map(copy([...item], path) as [unknown, unknown][]);
    if (Array.isArray(item) || isMap(item)) return copyMembers(item, path);
    if (exact || types.isPromise(item)) throw refusal(path, item.constructor?.name);
    const { toJSON } = item as Data;
    return typeof toJSON === 'function' ? copy(toJSON.call(item), path) : copyMembers(item, path);
  }

  function copyMembers(item: object, path: string): object {
    const members: object = Array.isArray(item) ? new Array(item.length) : {};
    copies.set(item, members);
    for (const [key, member] of Object.entries(item)) {
      define(members, key, copy(member, `${path}.${key}`));
    }
    return members;
  }

  return { value: copy(value, name), markup };
}

export function unpack<Value = unknown>({ value, markup }: Packed): Value {
  for (const item of markup) Object.setPrototypeOf(item, Html.prototype);
  return value as Value;
}

/** An assignment would take the key `__proto__` for the object's prototype. */
function define(target: object, key: string, value: unknown): void {
  if (key !== '__proto__') (target as Data)[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true });
}

function isCopiedWhole(item: object): boolean {
  if (ArrayBuffer.isView(item) || types.isArrayBuffer(item)) return true;
  return types.isDate(item) || types.isRegExp(item) || types.isNativeError(item);
}

function refusal(path: string, kind: string | undefined): SkillError {
  const message = `${path} is a ${kind ?? 'object'}, which cannot pass to or from an isolated skill`;
  return new SkillError('FAILED', message, { hint: 'Use plain data, or do without isolate.' });
}

export function packError(error: SkillError): PackedError {
  const { code, message, where, hint, exitCode, cause } = error;
  const stack = cause instanceof Error ? cause.stack : error.stack;
  const extras = packExtras({ details: error.details, result: error.result });
  return { code, message, where, hint, exitCode, extras, stack, isAuthored: isAuthored(error) };
}

export function unpackError(packed: PackedError): SkillError {
  const { code, message, where, hint, exitCode } = packed;
  const Failure = packed.isAuthored ? AuthoredError : SkillError;
  const extras = unpack<Data>(packed.extras);
  const error = new Failure(code, message, { where, hint, exitCode, ...extras });
  error.stack = packed.stack;
  return error;
}

/** A function among an error's details must not hide the error. */
function packExtras(extras: Data): Packed {
  try {
    return pack(extras, 'The error');
  } catch {
    return pack(JSON.parse(toJson(extras)), 'The error');
  }
}
