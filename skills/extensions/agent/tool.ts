import type { ProviderTool, Schema } from 'agent-apps';
import { type Data, isMap, own } from '#core/data';
import type { SkillEntry } from '#kernel/discovery/entry';
import { portableSchema } from './portable-schema.js';

/** A skill, or one of the agent's own helpers, as a model is shown it. */
export type ToolSpec = ProviderTool;

export interface ToolOptions {
  /** The model can be shown pictures and documents. */
  seesMedia: boolean;
}

export interface Tool extends ToolSpec {
  run(input: Data, options: ToolOptions): Promise<unknown>;
}

const schemaMapKeywords = [
  'properties',
  'patternProperties',
  '$defs',
  'definitions',
  'dependentSchemas',
];
const dataKeywords = ['default', 'const', 'enum', 'examples'];
const ourKeywords = ['$schema', 'x-positional'];

const wordsSchema = {
  properties: { arguments: { type: 'string', description: 'What the skill should work on' } },
};

/** A batch offers the same tools for each of its rows. */
const toolSchemas = new WeakMap<SkillEntry, Schema>();

export function paramsAsTool(entry: SkillEntry): Schema {
  const params = entry.params ?? (entry.isPortable ? wordsSchema : undefined);
  const schema = toolSchemas.get(entry) ?? toolSchema(params);
  toolSchemas.set(entry, schema);
  return schema;
}

/** A schema with a plain map at its root, and `items` on every list. */
export function toolSchema(schema: Schema | undefined): Schema {
  const shown = withPlainRoot(withItems(schema ?? {}) as Data);
  const { anyOf = [], oneOf = [], allOf = [], ...root } = shown;
  const branches = [anyOf, oneOf, allOf].flat();
  if (branches.length === 0) return { properties: {}, ...root, type: 'object' };

  const properties: Data = { ...(root.properties as Data) };
  for (const branch of branches) {
    for (const [name, param] of Object.entries(own(branch, 'properties') ?? {})) {
      const isShared = Object.hasOwn(properties, name);
      properties[name] = isShared ? { anyOf: [properties[name], param] } : param;
    }
  }
  // The model is still told of the branches, and the call is still checked against them.
  const withoutEmpty = (_key: string, value: unknown): unknown =>
    own(value, 'length') === 0 ? undefined : value;
  const note = `It must also match ${JSON.stringify({ anyOf, oneOf, allOf }, withoutEmpty)}`;
  const description = [root.description, note].filter(Boolean).join('\n');
  return { ...root, properties, description, type: 'object' };
}

/**
 * The params of a root that is a reference, or a choice between references, are not seen until it
 * is written out.
 */
function withPlainRoot(schema: Data): Data {
  const isIndirect = ['$ref', 'anyOf', 'oneOf', 'allOf'].some((keyword) => keyword in schema);
  return isIndirect && JSON.stringify(schema).includes('"$ref":') ? portableSchema(schema) : schema;
}

/** A copy with `items` on every list, and without our own keywords or the params for code alone. */
function withItems(schema: unknown): unknown {
  if (Array.isArray(schema)) return schema.map(withItems);
  if (!isMap(schema)) return schema;
  const copy: Data = {};
  for (const [keyword, value] of Object.entries(schema)) {
    if (ourKeywords.includes(keyword)) continue;
    if (schemaMapKeywords.includes(keyword) && isMap(value)) copy[keyword] = shownSchemas(value);
    else copy[keyword] = dataKeywords.includes(keyword) ? value : withItems(value);
  }
  const isList = [copy.type].flat().includes('array');
  if (isList && own(copy, 'items') === undefined) copy.items = {};
  return copy;
}

function shownSchemas(schemas: Data): Data {
  const shown = Object.entries(schemas).filter(([, schema]) => !own(schema, 'x-code-only'));
  return Object.fromEntries(shown.map(([name, schema]) => [name, withItems(schema)]));
}
