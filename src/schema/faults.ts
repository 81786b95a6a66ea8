import type { ErrorObject } from 'ajv';
import { toJson } from '../core/data.js';
import { durationPattern } from '../core/duration.js';
import type { Fault } from '../core/faults.js';
import { formatPath, type Segment, valueAt } from '../core/path-expression.js';
import { shorten } from '../core/text.js';

const typeNames: Record<string, string> = {
  string: 'text',
  number: 'a number',
  integer: 'an integer',
  boolean: 'true or false',
  array: 'a list',
  object: 'a map',
};

/** Ajv's errors in plain words, each once. */
export function describeFaults(errors: ErrorObject[], data: unknown): Fault[] {
  const faults = errors
    .filter(({ keyword }) => keyword !== 'if')
    .map((error) => describe(error, data));
  const distinct = new Map(faults.map((fault) => [`${fault.path} ${fault.message}`, fault]));
  return [...distinct.values()];
}

function describe(error: ErrorObject, data: unknown): Fault {
  const segments = segmentsOf(error.instancePath);
  const { missingProperty, additionalProperty, unevaluatedProperty } = error.params;
  const surplus = additionalProperty ?? unevaluatedProperty;
  if (missingProperty !== undefined) {
    return { path: formatPath([...segments, missingProperty]), message: 'is required' };
  }
  if (surplus !== undefined) {
    return { path: formatPath([...segments, surplus]), message: 'is not known' };
  }
  const value = valueAt(data, segments);
  let message = requirementOf(error);
  if (isInexactNumber(error, value)) message += ' that is small enough to hold exactly';
  return { path: formatPath(segments), message: `${message} (got ${sample(value)})` };
}

/** Whether a number was left as text because converting it would have rounded it. */
function isInexactNumber({ keyword, params }: ErrorObject, value: unknown): boolean {
  const wantsNumber = keyword === 'type' && /number|integer/.test(params.type);
  return wantsNumber && typeof value === 'string' && /\d{16}/.test(value);
}

function requirementOf({ keyword, params, message }: ErrorObject): string {
  if (keyword === 'type') {
    const names = [params.type].flat().map((type) => typeNames[type] ?? type);
    return `must be ${names.join(' or ')}`;
  }
  if (keyword === 'enum') {
    const choices = params.allowedValues.map((item: unknown) => toJson(item));
    return `must be one of ${choices.join(', ')}`;
  }
  if (keyword === 'const') return `must be ${toJson(params.allowedValue)}`;
  if (params.pattern === durationPattern) return 'must be a duration, such as 500ms, 30s or 1h30m';
  return message ?? 'is not valid';
}

function sample(value: unknown): string {
  if (value === undefined) return 'nothing';
  if (typeof value === 'string') return JSON.stringify(shorten(value.slice(0, 200), 60));
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? `a list of ${value.length}` : 'a map';
}

/** Reads a JSON Pointer, such as `/users/0/name`. */
function segmentsOf(pointer: string): Segment[] {
  const parts = pointer.split('/').slice(1);
  return parts.map((part) => {
    const isIndex = /^(0|[1-9]\d*)$/.test(part);
    return isIndex ? Number(part) : part.replaceAll('~1', '/').replaceAll('~0', '~');
  });
}
