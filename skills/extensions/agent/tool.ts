import type { Schema } from 'agent-apps';
import { type Data, isMap, own } from '#core/data';
import type { SkillEntry } from '#kernel/discovery/entry';
import { portableSchema } from './portable-schema.js';

/** A skill, or one of the agent's own helpers, as a model is shown it. */
export interface ToolSpec {
  name: string;
  description: string;
  params: Schema;
}

export interface ToolOptions {
  /** The model can be shown pictures and documents. */
  seesMedia: boolean;
}

export interface Tool extends ToolSpec {
  run(input: Data, options: ToolOptions): Promise<unknown>;
}

const namedSchemas = [
  'properties',
  'patternProperties',
  '$defs',
  'definitions',
  'dependentSchemas',
];
const values = ['default', 'const', 'enum', 'examples'];
const ourKeywords = ['$schema', 'x-positional'];

const wordsSchema = {
  properties: { arguments: { type: 'string', description: 'What the skill should work on' } },
};

export function paramsAsTool(entry: SkillEntry): Schema {
  return toolSchema(entry.params ?? (entry.isPortable ? wordsSchema : undefined));
}

/** A schema that every provider accepts: a plain map at the root, and `items` on every list. */
export function toolSchema(schema: Schema | undefined): Schema {
  const {
    anyOf = [],
    oneOf = [],
    allOf = [],
    ...root
  } = withPlainRoot(withItems(schema ?? {}) as Data);
  const branches = [anyOf, oneOf, allOf].flat();
  if (branches.length === 0) return { properties: {}, ...root, type: 'object' };
  const properties: Data = { ...(root.properties as Data) };
  for (const [name, param] of branches.flatMap((branch) =>
    Object.entries(own(branch, 'properties') ?? {}),
  ))
    properties[name] = Object.hasOwn(properties, name)
      ? { anyOf: [properties[name], param] }
      : param;
  // The model is still told of them, and the call is still checked against them.
  const note = `It must also match ${JSON.stringify({ anyOf, oneOf, allOf }, (_, value) => (value?.length === 0 ? undefined : value))}`;
  return {
    ...root,
    properties,
    description: [root.description, note].filter(Boolean).join('\n'),
    type: 'object',
  };
}

/** The params of a root that is a reference, or a choice between references, are not seen until it is written out. */
function withPlainRoot(schema: Data): Data {
  const isIndirect = ['$ref', 'anyOf', 'oneOf', 'allOf'].some((keyword) => keyword in schema);
  return isIndirect && JSON.stringify(schema).includes('"$ref":') ? portableSchema(schema) : schema;
}

function withItems(schema: unknown): unknown {
  if (Array.isArray(schema)) return schema.map(withItems);
  if (!isMap(schema)) return schema;
  const copy: Data = {};
  for (const [keyword, value] of Object.entries(schema)) {
    if (ourKeywords.includes(keyword)) continue;
    if (namedSchemas.includes(keyword) && isMap(value)) {
      copy[keyword] = Object.fromEntries(
        Object.entries(value).flatMap(([name, inner]) =>
          own(inner, 'x-code-only') ? [] : [[name, withItems(inner)]],
        ),
      );
    } else copy[keyword] = values.includes(keyword) ? value : withItems(value);
  }
  if ([copy.type].flat().includes('array') && own(copy, 'items') === undefined) copy.items = {};
  return copy;
}
