// Values and errors in a form that can be copied to another process.
import { types } from 'node:util';
import { type ErrorCode, SkillError } from 'agent-apps';
import { type Data, isMap, toJson } from '#core/data';
import { codeOf } from '#core/errors';
import { Html } from '#core/html';
import { AuthoredError, isAuthored } from '#kernel/modules/authored';

export interface Packed {
  value: unknown;
  /** The objects within `value` that were `Html`, which a copy would not show. */
  markup: object[];
  /** The members that threw when they were read, as a setting that lacks its variable does. */
  unreadable: [holder: object, key: string, error: PackedError][];
}

export interface PackedError {
  code: ErrorCode;
  message: string;
  where: string | undefined;
  hint: string | undefined;
  exitCode: number;
  extras: Packed;
  stack: string | undefined;
  /** What can be copied of its cause, if that is another kind of error. */
  cause: { name: string; message: string; code: unknown } | undefined;
  isAuthored: boolean;
}

const unreadableGetters = new WeakSet<object>();

/**
 * `name` is what an error calls the value. An instance of a class becomes what JSON would make of
 * it, or is refused if the copy must be `exact`. A function is always refused.
 */
export function pack(value: unknown, name: string, { exact = false } = {}): Packed {
  const markup: object[] = [];
  const unreadable: Packed['unreadable'] = [];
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
    for (const key of keysOf(item)) {
      let member: unknown;
      try {
        member = (item as Data)[key];
      } catch (error) {
        if (!(error instanceof SkillError)) throw error;
        unreadable.push([members, key, packError(error)]);
        continue;
      }
      define(members, key, copy(member, `${path}.${key}`));
    }
    return members;
  }

  return { value: copy(value, name), markup, unreadable };
}

export function unpack<Value = unknown>({ value, markup, unreadable }: Packed): Value {
  for (const item of markup) Object.setPrototypeOf(item, Html.prototype);
  for (const [holder, key, error] of unreadable) setUnreadable(holder, key, error);
  return value as Value;
}

/** It is not enumerable, so that code which copies or compares its holder does not trip over it. */
export function setUnreadable(holder: object, key: string | symbol, error: PackedError): void {
  const get = (): never => {
    throw unpackError(error);
  };
  unreadableGetters.add(get);
  const set = (value: unknown): void => setMember(holder, key, value);
  Object.defineProperty(holder, key, { get, set, configurable: true, enumerable: false });
}

export function setMember(holder: object, key: string | symbol, value: unknown): void {
  const property = { value, writable: true, enumerable: true, configurable: true };
  Object.defineProperty(holder, key, property);
}

/** The enumerable keys, and those that `setUnreadable` has hidden. */
function keysOf(item: object): string[] {
  if (Array.isArray(item)) return Object.keys(item);
  return Object.getOwnPropertyNames(item).filter((key) => {
    const { enumerable, get } = Object.getOwnPropertyDescriptor(item, key) as PropertyDescriptor;
    return enumerable || (get && unreadableGetters.has(get));
  });
}

/** An assignment would take the key `__proto__` for the object's prototype. */
function define(target: object, key: string, value: unknown): void {
  if (key !== '__proto__') (target as Data)[key] = value;
  else setMember(target, key, value);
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
  const facts = { code, message, where, hint, exitCode, isAuthored: isAuthored(error) };
  return { ...facts, extras, stack, cause: packCause(cause) };
}

function packCause(cause: unknown): PackedError['cause'] {
  if (!(cause instanceof Error)) return undefined;
  const code = codeOf(cause);
  const { name, message } = cause;
  return { name, message, code: typeof code === 'object' ? undefined : code };
}

export function unpackError(packed: PackedError): SkillError {
  const { code, message, where, hint, exitCode } = packed;
  const Failure = packed.isAuthored ? AuthoredError : SkillError;
  const extras = unpack<Data>(packed.extras);
  const error = new Failure(code, message, { where, hint, exitCode, ...extras });
  error.stack = packed.stack;
  if (packed.cause) error.cause = Object.assign(new Error(), packed.cause, { stack: packed.stack });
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
