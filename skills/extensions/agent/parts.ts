import { toText } from 'agent-apps';
import { mediaTypeOf } from '#core/attachments';
import { isMap, toJson } from '#core/data';
import { KiB, MiB } from '#core/limits';
import { decodeWithDoubt, truncateBytes } from '#core/text';

export interface TextPart {
  type: 'text';
  text: string;
}

/** A picture, a document or a sound. */
export interface MediaPart {
  type: 'media';
  mimeType: string;
  /** In base64. */
  data: string;
  /** What a message calls it, such as its file's name. */
  name: string;
}

/** A piece of a prompt, or of a tool's result. */
export type Part = TextPart | MediaPart;

export function textPart(text: string): TextPart {
  return { type: 'text', text };
}

export function isMedia(part: Part): part is MediaPart {
  return part.type === 'media';
}

export function textOf(parts: Part[]): string {
  return parts.flatMap((part) => (part.type === 'text' ? part.text : [])).join('\n');
}

export function byteSizeOf({ data }: MediaPart): number {
  return Buffer.byteLength(data, 'base64');
}

export function formatBytes(bytes: number): string {
  if (bytes < KiB) return `${bytes} bytes`;
  return bytes < MiB ? `${Math.round(bytes / KiB)} KiB` : `${Number((bytes / MiB).toFixed(2))} MiB`;
}

export function dataUrlOf({ mimeType, data }: MediaPart): string {
  return `data:${mimeType};base64,${data}`;
}

/**
 * A tool's result as parts. One in MCP's form, `{ content: [...] }`, gives a part for each item.
 */
export function partsOf(result: unknown, source: string): Part[] {
  const content = isMap(result) && Object.keys(result).length === 1 ? result.content : undefined;
  const parts = Array.isArray(content) ? content.map((item) => partOf(item, source)) : [];
  if (parts.length > 0 && parts.every((part) => part !== undefined)) return parts;
  return [textPart(toText(result))];
}

function partOf(item: unknown, source: string): Part | undefined {
  if (!isMap(item)) return undefined;
  const { type, text, data, mimeType } = item;
  if (type === 'text' && typeof text === 'string') return textPart(text);
  if (type === 'resource') return partOfResource(item.resource);
  if (type === 'resource_link' && typeof item.uri === 'string') return textPart(toJson(item));
  if ((type !== 'image' && type !== 'audio') || typeof data !== 'string') return undefined;
  return mediaPart(data, String(mimeType), `the ${type} from ${source}`);
}

function partOfResource(resource: unknown): Part | undefined {
  if (!isMap(resource) || typeof resource.uri !== 'string') return undefined;
  const { uri, text, blob, mimeType = 'application/octet-stream' } = resource;
  if (typeof text === 'string') return textPart(`${uri}:\n${text}`);
  if (typeof blob !== 'string') return undefined;
  const isText = /^text\/|[/+](json|xml|yaml)\b/.test(String(mimeType));
  if (!isText) return mediaPart(blob, String(mimeType), fileNameOf(uri));
  const decoded = decodeWithDoubt(Buffer.from(blob, 'base64'));
  const heading = decoded.doubt ? `${uri} (${decoded.doubt})` : uri;
  return textPart(`${heading}:\n${decoded.text}`);
}

/**
 * Providers refuse a picture whose label is wrong, and base64 with line breaks, so both are put
 * right.
 */
export function mediaPart(base64: string, label: string, name: string): MediaPart {
  const bytes = Buffer.from(base64.replace(/^data:[^,]*,/, ''), 'base64');
  const mimeType = mediaTypeOf(bytes) ?? label.replace(/;.*/, '').toLowerCase();
  return { type: 'media', mimeType, data: bytes.toString('base64'), name };
}

function fileNameOf(uri: string): string {
  const name = uri.slice(uri.lastIndexOf('/') + 1) || uri;
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

/** The parts in MCP's form, for a model that is reached through MCP. */
export function toMcpContent(parts: Part[]): McpContent[] {
  return parts.map((part): McpContent => {
    if (part.type === 'text') return part;
    const { mimeType, data, name } = part;
    if (mimeType.startsWith('image/')) return { type: 'image', mimeType, data };
    if (mimeType.startsWith('audio/')) return { type: 'audio', mimeType, data };
    return {
      type: 'resource',
      resource: { uri: `file:///${encodeURIComponent(name)}`, mimeType, blob: data },
    };
  });
}

type McpContent =
  | TextPart
  | { type: 'image' | 'audio'; mimeType: string; data: string }
  | { type: 'resource'; resource: { uri: string; mimeType: string; blob: string } };

/**
 * Cuts the texts to a number of bytes in all, and marks the cut. Pictures and documents have limits
 * of their own.
 */
export function limitText(parts: Part[], maxBytes: number): Part[] {
  const filled = parts.filter((part) => isMedia(part) || part.text.trim() !== '');
  if (filled.length === 0) return [textPart('(no output)')];
  const text = textOf(filled);
  const size = Buffer.byteLength(text);
  if (size <= maxBytes) return filled;
  const note = `\n[Cut: the result has ${size} bytes, and the limit is ${maxBytes / KiB} KiB.]`;
  return [textPart(truncateBytes(text, maxBytes - note.length) + note), ...filled.filter(isMedia)];
}
