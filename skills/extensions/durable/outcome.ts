import { deserialize, serialize } from 'node:v8';
import { type CallEvent, type ErrorCode, SkillError, type SkillErrorOptions } from 'agent-apps';
import { isJson } from '#core/data';
import { messageOf } from '#core/errors';
import { Html } from '#core/html';

/**
 * A result is stored as JSON if it can be, so that any release can read it. Dates, maps and bytes
 * go as `structuredClone` would take them.
 */
type Encoded = { json?: unknown } | { html: string } | { clone: string };

/** How a call ended, as the store keeps it. */
export interface Outcome {
  result: Encoded;
  error?: { code: ErrorCode; message: string } & Pick<
    SkillErrorOptions,
    'where' | 'hint' | 'details' | 'exitCode'
  >;
  /** What models it used, for a caller that counts tokens. */
  usage?: CallEvent[];
}

/** Throws if the result cannot be stored. */
export function success(value: unknown, ref: string): Outcome {
  try {
    return { result: encode(value) };
  } catch (cause) {
    const message = `A durable run cannot keep the result of ${ref}: ${messageOf(cause)}`;
    throw new SkillError('INVALID_RESULT', message, { cause });
  }
}

export function failure(error: SkillError): Outcome {
  const { code, message, where, hint, exitCode } = error;
  const details = isJson(error.details) ? error.details : undefined;
  return {
    error: { code, message, where, hint, exitCode, details },
    result: isJson(error.result) ? { json: error.result } : {},
  };
}

/** Gives back the result, or the error, of a stored outcome. */
export function revive({ result, error }: Outcome): { value: unknown; error?: SkillError } {
  const value = decode(result);
  if (!error) return { value };
  return { value, error: new SkillError(error.code, error.message, { ...error, result: value }) };
}

function encode(value: unknown): Encoded {
  if (value === undefined || isJson(value)) return { json: value };
  if (value instanceof Html) return { html: String(value) };
  return { clone: serialize(value).toString('base64') };
}

function decode(encoded: Encoded): unknown {
  if ('clone' in encoded) return deserialize(Buffer.from(encoded.clone, 'base64'));
  if ('html' in encoded) return new Html(encoded.html);
  return encoded.json;
}
