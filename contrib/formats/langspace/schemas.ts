import type { Data } from '../shared/values.js';
import { field } from '../shared/values.js';
import { RunError } from './library.js';
import type { Nested } from './syntax.js';
import {
  constantOf,
  type Entry,
  type Expression,
  entriesOf,
  fieldsOf,
  type Of,
  settingOf,
} from './syntax.js';

const types = new Map(
  Object.entries({
    string: 'string',
    number: 'number',
    bool: 'boolean',
    boolean: 'boolean',
    array: 'array',
    object: 'object',
  }),
);

/** The `params` or `parameters` of a block, as JSON Schema. */
export function paramsOf(entries: Entry[]): {
  type: 'object';
  properties: Data;
  required: string[];
} {
  const fields = fieldsOf(entriesOf(settingOf(entries, 'params', 'parameters')));
  const required = fields
    .filter(([, value]) => value.kind === 'declaration' && value.required)
    .map(([name]) => name);
  return {
    type: 'object',
    properties: Object.fromEntries(fields.map(([name, value]) => [name, schemaOf(value)])),
    required: [...new Set(required)],
  };
}

/** A declaration, or an `output_schema`. */
export function schemaOf(expression: Expression): Data {
  if (expression.kind === 'declaration') return declared(expression);
  if (expression.kind === 'word') return { type: types.get(expression.name) };
  if (expression.kind === 'list')
    return { type: 'array', items: expression.items[0] ? schemaOf(expression.items[0]) : {} };
  if (expression.kind !== 'block') return {};
  const fields = fieldsOf(expression.entries);
  const required = fields
    .filter(([, value]) => value.kind !== 'declaration' || value.required)
    .map(([name]) => name);
  const map = {
    type: 'object',
    properties: Object.fromEntries(fields.map(([name, value]) => [name, schemaOf(value)])),
    required: [...new Set(required)],
  };
  return expression.type === 'array' ? { type: 'array', items: map } : map;
}

function declared({ type, required, literals }: Of<'declaration'>): Data {
  const values = literals.map(constantOf);
  const at = type === 'enum' ? values.findLastIndex(Array.isArray) : -1;
  const [choices] = at < 0 ? [] : (values.splice(at, 1) as unknown[][]);
  // A lone text after `optional` can only be a default if the value is text too.
  const hasDefault =
    !required &&
    values.length > 0 &&
    (values.length > 1 || typeof values[0] !== 'string' || !types.has(type) || type === 'string');
  const [usual, description] = hasDefault ? values : [undefined, ...values];
  return {
    type: types.get(type),
    enum: choices?.length ? [...new Set(choices)] : undefined,
    default: usual ?? undefined,
    description: description?.toString(),
  };
}

export function withDefaults({ entries, name }: Nested, given: Data): Data {
  const { properties, required } = paramsOf(entries);
  const missing = required.filter((key) => field(given, key) === undefined);
  if (missing.length > 0) throw new RunError(`${name} needs the parameter ${missing.join(', ')}`);
  return {
    ...Object.fromEntries(
      Object.entries(properties).map(([key, schema]) => [key, field(schema, 'default') ?? null]),
    ),
    ...given,
  };
}
