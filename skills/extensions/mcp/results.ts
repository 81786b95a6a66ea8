import { type CallToolResult, CallToolResultSchema } from '@modelcontextprotocol/sdk/types.js';
import { type Schema, SkillError, toText } from 'agent-apps';
import { type Data, isMap, toJson, tryJson } from '#core/data';
import { toolSchema } from '../agent/index.js';

/** A tool's structured result is always a map, so any other goes in its `result`. */
export function outputSchemaOf(returns: Schema): Schema {
  if (returns.type === 'object') return toolSchema(returns);
  // References start at the root, so what they point to has to stay there.
  const { $defs, definitions, ...result } = returns;
  return toolSchema(
    JSON.parse(toJson({ properties: { result }, required: ['result'], $defs, definitions })),
  );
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
  return {
    content: [{ type: 'text', text }],
    structuredContent: isMap(value) ? JSON.parse(toJson(value)) : undefined,
  };
}

/** All of a result, for a model: its data as well as its texts, and each picture or file as what it is. */
export function fromToolResultInFull(result: CallToolResult): unknown {
  const { content, structuredContent: data, isError } = result;
  const text = textIn(result);
  const others = content.filter(({ type }) => type !== 'text');
  if (isError) {
    const report = others.length > 0 ? { content: others } : data;
    throw new SkillError('FAILED', text || 'The tool has failed', { result: report });
  }
  const isRepeated =
    !data || [data, ...soleValueOf(data)].some((value) => isWrittenAs(value, text));
  if (others.length === 0 && (isRepeated || text === '')) return fromToolResult(result);
  return { content: isRepeated ? content : [...content, { type: 'text', text: toJson(data) }] };
}

function textIn({ content }: CallToolResult): string {
  return content.flatMap((part) => (part.type === 'text' ? part.text : [])).join('\n');
}

/** Servers wrap a result that is not a map in a map of one key. */
function soleValueOf(data: Data): unknown[] {
  const values = Object.values(data);
  return values.length === 1 ? values : [];
}

function isWrittenAs(value: unknown, text: string): boolean {
  return value === text || toJson(value) === toJson(tryJson(text) ?? '');
}

/** Data if the tool gave any, text if that is all there is, and else `{ content }` as it came. */
export function fromToolResult(result: CallToolResult): unknown {
  const { content, structuredContent: data, isError } = result;
  const text = textIn(result);
  if (isError) throw new SkillError('FAILED', text || 'The tool has failed');
  if (!data) return content.every(({ type }) => type === 'text') ? text : { content };
  const unwrapped = soleValueOf(data).filter((value) => isWrittenAs(value, text));
  return unwrapped.length > 0 ? unwrapped[0] : data;
}
