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
  return [...new Map(faults.map((fault) => [`${fault.path} ${fault.message}`, fault])).values()];
}
function describe(error: ErrorObject, data: unknown): Fault {
  const segments = segmentsOf(error.instancePath);
  const { missingProperty, additionalProperty, unevaluatedProperty } = error.params;
  const surplus = additionalProperty ?? unevaluatedProperty;
  if (missingProperty !== undefined)
    return { path: formatPath([...segments, missingProperty]), message: 'is required' };
  if (surplus !== undefined)
    return { path: formatPath([...segments, surplus]), message: 'is not known' };
  const value = valueAt(data, segments);
  const isInexact =
    error.keyword === 'type' &&
    typeof value === 'string' &&
    /\d{16}/.test(value) &&
    /number|integer/.test(error.params.type);
  return {
    path: formatPath(segments),
    message: `${demand(error)}${isInexact ? ' that is small enough to hold exactly' : ''} (got ${sample(value)})`,
  };
}

function demand({ keyword, params, message }: ErrorObject): string {
  if (keyword === 'type')
    return `must be ${[params.type]
      .flat()
      .map((type) => typeNames[type] ?? type)
      .join(' or ')}`;
  if (keyword === 'enum')
    return `must be one of ${params.allowedValues.map((item: unknown) => toJson(item)).join(', ')}`;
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

function segmentsOf(pointer: string): Segment[] {
  const parts = pointer.split('/').slice(1);
  return parts.map((part) =>
    /^(0|[1-9]\d*)$/.test(part) ? Number(part) : part.replaceAll('~1', '/').replaceAll('~0', '~'),
  );
}
