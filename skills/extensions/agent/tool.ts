import { type Data, isMap, own, type Schema, type SkillEntry } from '#kernel';

/** A skill, or one of the agent's own helpers, as a model is shown it. */
export interface ToolSpec {
  name: string;
  description: string;
  params: Schema;
}

export interface Tool extends ToolSpec {
  run(input: Data): Promise<unknown>;
}

const namedSchemas = ['properties', 'patternProperties', '$defs', 'definitions', 'dependentSchemas'];
const values = ['default', 'const', 'enum', 'examples'];
const ourKeywords = ['$schema', 'x-positional'];

const wordsSchema = { properties: { arguments: { type: 'string', description: 'What the skill should work on' } } };

export function paramsAsTool(entry: SkillEntry): Schema {
  return toolSchema(entry.params ?? (entry.isPortable ? wordsSchema : undefined));
}

/** A schema that every provider accepts: a plain map at the root, and `items` on every list. */
export function toolSchema(schema: Schema | undefined): Schema {
  const { anyOf = [], oneOf = [], allOf = [], ...root } = withItems(schema ?? {}) as Data;
  const branches = [anyOf, oneOf, allOf].flat();
  if (branches.length === 0) return { properties: {}, ...root, type: 'object' };
  const properties: Data = { ...(root.properties as Data) };
  for (const [name, param] of branches.flatMap((branch) => Object.entries(own(branch, 'properties') ?? {})))
    properties[name] = Object.hasOwn(properties, name) ? { anyOf: [properties[name], param] } : param;
  // The model is still told of them, and the call is still checked against them.
  const note = `It must also match ${JSON.stringify({ anyOf, oneOf, allOf }, (_, value) => (value?.length === 0 ? undefined : value))}`;
  return { ...root, properties, description: [root.description, note].filter(Boolean).join('\n'), type: 'object' };
}

function withItems(schema: unknown): unknown {
  if (Array.isArray(schema)) return schema.map(withItems);
  if (!isMap(schema)) return schema;
  const copy: Data = {};
  for (const [keyword, value] of Object.entries(schema)) {
    if (ourKeywords.includes(keyword)) continue;
    if (namedSchemas.includes(keyword) && isMap(value)) {
      copy[keyword] = Object.fromEntries(
        Object.entries(value).flatMap(([name, inner]) => (own(inner, 'x-code-only') ? [] : [[name, withItems(inner)]])),
      );
    } else copy[keyword] = values.includes(keyword) ? value : withItems(value);
  }
  if ([copy.type].flat().includes('array') && own(copy, 'items') === undefined) copy.items = {};
  return copy;
}
