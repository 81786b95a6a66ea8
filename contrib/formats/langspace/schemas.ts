import { type Data, field, unique } from '../shared/values.js';
import { RunError } from './library.js';
import {
  constantOf,
  type Entry,
  type Expression,
  type ExpressionOf,
  entriesOf,
  fieldsOf,
  type Nested,
  settingOf,
} from './syntax.js';

type ObjectSchema = { type: 'object'; properties: Data; required: string[] };

const schemaTypes = new Map([
  ['string', 'string'],
  ['number', 'number'],
  ['bool', 'boolean'],
  ['boolean', 'boolean'],
  ['array', 'array'],
  ['object', 'object'],
]);

/** The `params` or `parameters` of a block, as JSON Schema. */
export function paramsOf(entries: Entry[]): ObjectSchema {
  const params = entriesOf(settingOf(entries, 'params', 'parameters'));
  return objectSchemaOf(params, { requiredByDefault: false });
}

/** A declaration, or an `output_schema`, as JSON Schema. */
export function schemaOf(expression: Expression): Data {
  switch (expression.kind) {
    case 'declaration':
      return schemaOfDeclaration(expression);
    case 'word':
      return { type: schemaTypes.get(expression.name) };
    case 'list':
      return { type: 'array', items: expression.items[0] ? schemaOf(expression.items[0]) : {} };
    case 'block': {
      const schema = objectSchemaOf(expression.entries, { requiredByDefault: true });
      return expression.type === 'array' ? { type: 'array', items: schema } : schema;
    }
    default:
      return {};
  }
}

function objectSchemaOf(
  entries: Entry[],
  { requiredByDefault }: { requiredByDefault: boolean },
): ObjectSchema {
  const fields = fieldsOf(entries);
  const required = fields
    .filter(([, value]) => (value.kind === 'declaration' ? value.required : requiredByDefault))
    .map(([name]) => name);
  const properties = Object.fromEntries(fields.map(([name, value]) => [name, schemaOf(value)]));
  return { type: 'object', properties, required: unique(required) };
}

/** The literals of a declaration are an enum's choices, a default and a description. */
function schemaOfDeclaration({ type, required, literals }: ExpressionOf<'declaration'>): Data {
  const values = literals.map(constantOf);
  const choicesIndex = type === 'enum' ? values.findLastIndex(Array.isArray) : -1;
  const [choices] = choicesIndex < 0 ? [] : (values.splice(choicesIndex, 1) as unknown[][]);
  // A lone text after `optional` can only be a default if the value is text too.
  const isLoneText = values.length === 1 && typeof values[0] === 'string';
  const takesText = type === 'string' || type === 'enum';
  const hasDefault = !required && (takesText || !isLoneText);
  const defaultValue = hasDefault ? values.shift() : undefined;
  const [description] = values;
  return {
    type: schemaTypes.get(type),
    enum: choices?.length ? unique(choices) : undefined,
    default: defaultValue ?? undefined,
    description: description?.toString(),
  };
}

/** The arguments of a block, with each param that is left out as its default, or else as null. */
export function withDefaults({ entries, name }: Nested, args: Data): Data {
  const { properties, required } = paramsOf(entries);
  const missing = required.filter((key) => field(args, key) === undefined);
  if (missing.length > 0) throw new RunError(`${name} needs the parameter ${missing.join(', ')}`);
  const defaults = Object.entries(properties).map(([key, schema]) => [
    key,
    field(schema, 'default') ?? null,
  ]);
  return { ...Object.fromEntries(defaults), ...args };
}
