import { type CallToolResult, CallToolResultSchema } from '@modelcontextprotocol/sdk/types.js';
import { type Schema, SkillError, toText } from 'agent-apps';
import { type Data, isMap, toJson, tryJson } from '#core/data';
import { toolSchema } from '../agent/index.js';

/** A tool's structured result is always a map, so any other goes in its `result`. */
export function outputSchemaOf(returns: Schema): Schema {
  if (returns.type === 'object') return toolSchema(returns);
  // References start at the root, so what they point to has to stay there.
  const { $defs, definitions, ...result } = returns;
  const wrapper = { properties: { result }, required: ['result'], $defs, definitions };
  return toolSchema(asJson(wrapper));
}

export function toToolResult(result: unknown, returns: unknown): CallToolResult {
  const richResult = returns ? undefined : richResultOf(result);
  if (richResult) return richResult;
  const text = toText(result);
  const value = isMap(returns) && returns.type !== 'object' ? { result } : result;
  return {
    content: [{ type: 'text', text }],
    structuredContent: isMap(value) ? asJson(value) : undefined,
  };
}

/** A skill may answer with MCP's own `{ content: [...] }`, to give an image or a file. */
function richResultOf(result: unknown): CallToolResult | undefined {
  if (!isMap(result) || Object.keys(result).join() !== 'content') return undefined;
  const parsed = CallToolResultSchema.safeParse(result).data;
  return parsed && parsed.content.length > 0 ? parsed : undefined;
}

/** A map as JSON would carry it, which leaves out the keys that have no value. */
function asJson(map: Data): Data {
  return JSON.parse(toJson(map));
}

/** All of a result, for a model: its data and its texts, and each picture or file as what it is. */
export function fromToolResultInFull(result: CallToolResult): unknown {
  const { content, structuredContent: data, isError } = result;
  const text = textIn(result);
  const media = content.filter(({ type }) => type !== 'text');
  if (isError) {
    const report = media.length > 0 ? { content: media } : data;
    throw new SkillError('FAILED', text || 'The tool has failed', { result: report });
  }
  const hasMoreThanText =
    data && ![data, ...soleValueOf(data)].some((value) => isWrittenAs(value, text));
  if (media.length === 0 && (!hasMoreThanText || text === '')) return fromToolResult(result);
  if (!hasMoreThanText) return { content };
  return { content: [...content, { type: 'text', text: toJson(data) }] };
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
