import type { Schema } from 'agent-apps';
import { type Data, isMap, own, textsOf } from '#core/data';

/**
 * The keywords whose value is a map of schemas, and those whose value is a schema or a list of
 * them.
 */
const mapKeywords = ['properties', 'patternProperties', 'dependentSchemas', '$defs', 'definitions'];
const schemaKeywords = [
  ...[
    'items',
    'prefixItems',
    'contains',
    'unevaluatedItems',
    'additionalProperties',
    'unevaluatedProperties',
  ],
  ...['propertyNames', 'allOf', 'anyOf', 'oneOf', 'not', 'if', 'then', 'else'],
];

const jsonTypes = ['object', 'array', 'string', 'number', 'integer', 'boolean', 'null'];
/** The names that generators in other languages write. */
const typeAliases: Data = {
  dict: 'object',
  list: 'array',
  str: 'string',
  float: 'number',
  int: 'integer',
  bool: 'boolean',
};
const countKeywords = /^(min|max)(imum|Length|Items|Properties|Contains)$|^multipleOf$/;

/** A copy of a schema in which each schema that it directly holds has been through `change`. */
export function mapSubschemas(schema: Schema, change: (inner: unknown) => unknown): Data {
  const changeValue = (keyword: string, value: unknown): unknown => {
    if (schemaKeywords.includes(keyword)) {
      return Array.isArray(value) ? value.map(change) : change(value);
    }
    if (!mapKeywords.includes(keyword) || !isMap(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, change(inner)]));
  };
  return Object.fromEntries(
    Object.entries(schema).map(([keyword, value]) => [keyword, changeValue(keyword, value)]),
  );
}

/**
 * A schema of draft 3, 4, 6 or 7, or of OpenAPI, as one of draft 2020-12. What no draft allows is
 * left out.
 */
export function upgradeSchema(schema: Schema): Data {
  const { $schema: _draft, id: _id, ...copy } = schema as Data;
  for (const [keyword, value] of Object.entries(copy)) {
    if (isMisused(keyword, value)) delete copy[keyword];
  }
  upgradeType(copy);
  upgradeBound(copy, 'exclusiveMinimum', 'minimum');
  upgradeBound(copy, 'exclusiveMaximum', 'maximum');
  upgradeTuple(copy);
  upgradeRequired(copy);
  upgradeDependencies(copy);
  return mapSubschemas(copy, upgradeInner);
}

function upgradeInner(inner: unknown): unknown {
  if (isMap(inner)) return upgradeSchema(inner);
  if (typeof inner === 'string') return upgradeSchema({ type: inner });
  return typeof inner === 'boolean' ? inner : {};
}

function isMisused(keyword: string, value: unknown): boolean {
  if (countKeywords.test(keyword)) return typeof value !== 'number';
  if (mapKeywords.includes(keyword)) return !isMap(value);
  if (/^(enum|examples|(all|any|one)Of)$/.test(keyword)) {
    return !Array.isArray(value) || value.length === 0;
  }
  return /^(title|description|pattern|format|\$ref)$/.test(keyword) && typeof value !== 'string';
}

function upgradeType(schema: Data): void {
  const written = textsOf([schema.type].flat()).map((type) => type.toLowerCase());
  const types = new Set(written.map((type) => String(own(typeAliases, type) ?? type)));
  if (schema.nullable === true && types.size > 0) types.add('null');
  delete schema.nullable;
  const names = [...types];
  if (names.length === 0 || !names.every((type) => jsonTypes.includes(type))) delete schema.type;
  else schema.type = names.length === 1 ? names[0] : names;
}

/** In draft 4, `exclusiveMinimum: true` qualifies `minimum`. Later it is the bound itself. */
function upgradeBound(schema: Data, exclusive: string, inclusive: string): void {
  const isExclusive = schema[exclusive];
  if (typeof isExclusive === 'number') return;
  delete schema[exclusive];
  if (isExclusive !== true || schema[inclusive] === undefined) return;
  schema[exclusive] = schema[inclusive];
  delete schema[inclusive];
}

function upgradeTuple(schema: Data): void {
  const { items, additionalItems = {} } = schema;
  delete schema.additionalItems;
  if (!Array.isArray(items)) return;
  if (items.length > 0) schema.prefixItems = items;
  schema.items = additionalItems;
}

/** In draft 3, each property says whether it is required. */
function upgradeRequired(schema: Data): void {
  const properties = Object.entries(schema.properties ?? {});
  const marked = properties
    .filter(([, property]) => own(property, 'required') === true)
    .map(([name]) => name);
  const required = new Set([...textsOf(schema.required), ...marked]);
  if (required.size > 0) schema.required = [...required];
  else delete schema.required;
}

function upgradeDependencies(schema: Data): void {
  const entries = Object.entries(schema.dependencies ?? {});
  delete schema.dependencies;
  const lists = entries.filter(([, value]) => Array.isArray(value));
  const schemas = entries.filter(([, value]) => isMap(value));
  if (lists.length > 0) schema.dependentRequired = Object.fromEntries(lists);
  if (schemas.length > 0) schema.dependentSchemas = Object.fromEntries(schemas);
}
