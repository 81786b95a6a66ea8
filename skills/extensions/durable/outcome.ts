import { deserialize, serialize } from 'node:v8';
import { type CallEvent, type ErrorCode, SkillError, type SkillErrorOptions } from 'agent-apps';
import { isJson } from '#core/data';
import { messageOf } from '#core/errors';
import { Html } from '#core/html';

/** JSON if it can be, so that any release can read it. Dates, maps and bytes go as `structuredClone` would take them. */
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
    throw new SkillError(
      'INVALID_RESULT',
      `A durable run cannot keep the result of ${ref}: ${messageOf(cause)}`,
      {
        cause,
      },
    );
  }
}

export function failure({
  code,
  message,
  where,
  hint,
  details,
  exitCode,
  result,
}: SkillError): Outcome {
  const error = {
    code,
    message,
    where,
    hint,
    exitCode,
    details: isJson(details) ? details : undefined,
  };
  return { error, result: isJson(result) ? { json: result } : {} };
}

/** The result, or the error, anew each time. */
export function decode({ result, error }: Outcome): {
  value: unknown;
  error: SkillError | undefined;
} {
  const value =
    'clone' in result
      ? deserialize(Buffer.from(result.clone, 'base64'))
      : 'html' in result
        ? new Html(result.html)
        : result.json;
  return {
    value,
    error: error && new SkillError(error.code, error.message, { ...error, result: value }),
  };
}

function encode(value: unknown): Encoded {
  if (value === undefined || isJson(value)) return { json: value };
  return value instanceof Html
    ? { html: String(value) }
    : { clone: serialize(value).toString('base64') };
}
