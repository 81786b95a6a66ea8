import { type CallToolResult, CallToolResultSchema } from '@modelcontextprotocol/sdk/types.js';
import { isMap, type Schema, SkillError, toJson, toText, tryJson } from '#kernel';
import { toolSchema } from '../agent/index.js';

/** A tool's structured result is always a map, so any other goes in its `result`. */
export function outputSchemaOf(returns: Schema): Schema {
  if (returns.type === 'object') return toolSchema(returns);
  // References start at the root, so what they point to has to stay there.
  const { $defs, definitions, ...result } = returns;
  return toolSchema(JSON.parse(toJson({ properties: { result }, required: ['result'], $defs, definitions })));
}

/** A skill with no `returns` may answer with MCP's own `{ content: [...] }`, to give an image or a file. */
export function toToolResult(result: unknown, returns: unknown): CallToolResult {
  const rich =
    !returns &&
    isMap(result) &&
    Object.keys(result).join() === 'content' &&
    CallToolResultSchema.safeParse(result).data;
  if (rich && rich.content.length > 0) return rich;
  const text = toText(result);
  const value = isMap(returns) && returns.type !== 'object' ? { result } : result;
  return { content: [{ type: 'text', text }], structuredContent: isMap(value) ? JSON.parse(toJson(value)) : undefined };
}

/** Data if the tool gave any, text if that is all there is, and else `{ content }` as it came. */
export function fromToolResult({ content, structuredContent: data, isError }: CallToolResult): unknown {
  const text = content.flatMap((part) => (part.type === 'text' ? part.text : [])).join('\n');
  if (isError) throw new SkillError('FAILED', text || 'The tool has failed');
  if (!data) return content.every(({ type }) => type === 'text') ? text : { content };
  const values = Object.values(data);
  const isWrapped = values.length === 1 && (values[0] === text || toJson(values[0]) === toJson(tryJson(text) ?? ''));
  return isWrapped ? values[0] : data;
}
