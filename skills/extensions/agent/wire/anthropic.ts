// Anthropic's Messages API.
import { type Data, isMap, toJson, tryJson } from '#core/data';
import { MiB } from '#core/limits';
import type { Tokens } from '../../budget/index.js';
import { noKey, type ServedModel, urlBelow } from '../endpoint.js';
import { type CallResult, inputOf, type Message, type ReplyPart } from '../loop/conversation.js';
import type { Reply } from '../loop/reply.js';
import { isMedia, type Part } from '../parts.js';
import { cachedEnds, claudeMaxTokens, endingOf, thinkingFields } from './claude.js';
import {
  imageLimits,
  type MediaLimits,
  type ModelRequest,
  pdfType,
  type ReplyReader,
  type WireFormat,
} from './format.js';
import { ServerFault } from './server-fault.js';

const cacheMark = { cache_control: { type: 'ephemeral' } };

export class AnthropicFormat implements WireFormat {
  readonly url: URL;
  readonly headers: Record<string, string>;
  /**
   * Anthropic counts base64, which is a third larger: 10 MB for a picture, and 32 MB for a whole
   * request.
   */
  readonly mediaLimits: MediaLimits = { ...imageLimits(7.5 * MiB), [pdfType]: 22 * MiB };

  constructor(readonly model: ServedModel) {
    // Anthropic's URL is usually given without its version, and the other providers' with it.
    const base = model['base-url'].replace(/\/v1\/?(?=$|\?)/, '');
    this.url = urlBelow(base, '/v1/messages');
    this.headers = { 'x-api-key': model['api-key'] ?? noKey, 'anthropic-version': '2023-06-01' };
  }

  encode(request: ModelRequest): Data {
    const { model } = this;
    const { system, cache } = request;
    const tools = request.tools.map(({ name, description, params }) => ({
      name,
      description,
      input_schema: params,
    }));
    const messages = request.messages.map(encodeMessage);
    for (const index of cache ? cachedEnds(messages) : []) {
      Object.assign(messages[index]?.content.at(-1) ?? {}, cacheMark);
    }
    return {
      model: model.id,
      stream: true,
      max_tokens: claudeMaxTokens(model, request),
      temperature: request.temperature,
      ...thinkingFields(model, request),
      container: containerOf(request.messages),
      tools: tools.length > 0 ? tools : undefined,
      system: system ? [{ type: 'text', text: system, ...(cache && cacheMark) }] : undefined,
      messages,
    };
  }

  readerFor(reply: Reply): ReplyReader {
    return new AnthropicReader(reply);
  }
}

function containerOf(messages: Message[]): unknown {
  const reply = messages.findLast((message) => message.role === 'assistant');
  return reply?.parts.find((part) => part.native?.container)?.native?.container;
}

function encodeMessage(message: Message): { role: string; content: Data[] } {
  if (message.role === 'user') return { role: 'user', content: message.parts.map(encodePart) };
  if (message.role === 'tool') return { role: 'user', content: message.results.map(encodeResult) };
  return { role: 'assistant', content: message.parts.flatMap(encodeReplyPart) };
}

function encodePart(part: Part): Data {
  if (part.type === 'text') return { type: 'text', text: part.text };
  const source = { type: 'base64', media_type: part.mimeType, data: part.data };
  return part.mimeType === pdfType
    ? { type: 'document', source, title: part.name }
    : { type: 'image', source };
}

function encodeResult({ call, parts, failed }: CallResult): Data {
  // A result that is flagged as an error may hold only text. Its first words say that it has failed
  // in any case.
  const isError = failed && !parts.some(isMedia);
  return {
    type: 'tool_result',
    tool_use_id: call.id,
    content: parts.map(encodePart),
    is_error: isError || undefined,
  };
}

function encodeReplyPart(part: ReplyPart): Data[] {
  switch (part.type) {
    case 'text':
      return part.text.trim() ? [{ type: 'text', text: part.text }] : [];
    case 'reasoning':
      return [{ type: 'thinking', thinking: part.text, signature: part.native?.signature }];
    case 'call':
      return [
        {
          type: 'tool_use',
          id: part.id,
          name: part.name,
          input: inputOf(part),
          caller: part.native?.caller,
        },
      ];
    case 'opaque':
      return [part.text ? { ...part.native, input: tryJson(part.text) ?? {} } : part.native];
  }
}

interface Event {
  type?: string;
  index?: number;
  message?: WholeMessage;
  content_block?: Block;
  delta?: Delta;
  usage?: Usage;
  error?: unknown;
}

interface Stop {
  /** Where code on the server is waiting for the results of its calls. */
  container?: { id?: string } | null;
  stop_reason?: string | null;
  stop_details?: { explanation?: string } | null;
}

interface WholeMessage extends Stop {
  content?: Block[];
  usage?: Usage;
}

type Block = {
  type: string;
  text?: string;
  thinking?: string;
  signature?: string;
  id?: string;
  name?: string;
  input?: unknown;
  /** Says that code on the server has made the call. */
  caller?: unknown;
};

interface Delta extends Stop {
  type?: string;
  text?: string;
  thinking?: string;
  partial_json?: string;
  signature?: string;
  content?: string;
}

interface Usage {
  input_tokens?: number | null;
  output_tokens?: number | null;
  cache_read_input_tokens?: number | null;
  cache_creation_input_tokens?: number | null;
  /** The steps of a reply. The counts beside it leave out those of a compaction or an advisor. */
  iterations?: (Usage & { type?: string })[] | null;
  cache_creation?: { ephemeral_1h_input_tokens?: number } | null;
}

class AnthropicReader implements ReplyReader {
  private readonly parts = new Map<number | undefined, ReplyPart>();
  /** The calls whose block started with their arguments. Any deltas replace those. */
  private readonly prefilled = new Set<ReplyPart>();
  private readonly usage: Usage = {};
  private container: string | undefined;

  constructor(private readonly reply: Reply) {}

  read(event: Event): void {
    const { type, index, delta = {} } = event;
    if (type === 'error' || event.error) throw new ServerFault(event);
    if (type === 'message_start') {
      this.start(event.message ?? {});
    } else if (type === 'content_block_start' && event.content_block) {
      this.addBlock(index, event.content_block);
    } else if (type === 'content_block_delta') {
      this.readDelta(index, delta);
    } else if (type === 'message_delta') {
      this.readEnd(delta, event.usage);
    } else if (type === 'message_stop') {
      this.reply.isComplete = true;
    }
  }

  readWhole(body: Data): void {
    if (!Array.isArray(body.content)) throw new ServerFault(body);
    this.start(body);
  }

  private start(message: WholeMessage): void {
    // A gateway that has retried by itself starts a second message, and the two must not be
    // spliced.
    if (this.reply.parts.length > 0) {
      throw new Error('the stream started again in the middle of a reply');
    }
    for (const [index, block] of (message.content ?? []).entries()) this.addBlock(index, block);
    this.readEnd(message, message.usage);
  }

  private addBlock(index: number | undefined, block: Block): void {
    // What was written before a tool that the server runs, or before its change of model, is not
    // the answer.
    if (/_tool_use$|^fallback$/.test(block.type)) this.reply.markCommentary();
    const part = this.reply.add(partOf(block));
    if (part.type === 'call' && part.text) this.prefilled.add(part);
    this.parts.set(index, part);
  }

  private readDelta(index: number | undefined, delta: Delta): void {
    if (!this.parts.has(index) && delta.type === 'text_delta') {
      this.addBlock(index, { type: 'text' });
    }
    const part = this.parts.get(index);
    if (!part) throw new Error('the stream has a piece of a block that it never started');
    if (delta.partial_json && this.prefilled.delete(part)) part.text = '';
    this.reply.append(part, delta.text ?? delta.thinking ?? delta.partial_json);
    if (!part.native) return;
    if (delta.signature) part.native.signature = `${part.native.signature ?? ''}${delta.signature}`;
    if (delta.content) part.native.content = `${part.native.content ?? ''}${delta.content}`;
  }

  private readEnd(stop: Stop, usage: Usage | undefined): void {
    const { reply } = this;
    if (stop.stop_reason) reply.ending = endingOf(stop.stop_reason, stop.stop_details?.explanation);
    this.container = stop.container?.id ?? this.container;
    for (const call of reply.calls) call.native = { ...call.native, container: this.container };
    // The counts are running totals. Gateways give null or 0 for those that have not changed.
    const changed = Object.entries(usage ?? {}).filter(([, count]) => count);
    Object.assign(this.usage, Object.fromEntries(changed));
    const sideSteps = this.usage.iterations?.filter(({ type = '' }) =>
      /compaction|advisor/.test(type),
    );
    reply.usage = tokensOf(this.usage);
    reply.alsoCharged = sideSteps?.map(tokensOf) ?? [];
  }
}

function tokensOf(usage: Usage): Tokens {
  const cacheRead = usage.cache_read_input_tokens ?? 0;
  const cacheWrite = usage.cache_creation_input_tokens ?? 0;
  return {
    input: (usage.input_tokens ?? 0) + cacheRead + cacheWrite,
    output: usage.output_tokens ?? 0,
    cacheRead,
    cacheWrite,
    cacheWriteHour: usage.cache_creation?.ephemeral_1h_input_tokens,
  };
}

function partOf(block: Block): ReplyPart {
  const { type, id = '', name = '', input, caller } = block;
  if (type === 'text') return { type: 'text', text: block.text ?? '' };
  if (type === 'thinking') {
    return {
      type: 'reasoning',
      text: block.thinking ?? '',
      native: { signature: block.signature },
    };
  }
  if (type !== 'tool_use') return { type: 'opaque', text: '', native: block };
  const hasInput = isMap(input) && Object.keys(input).length > 0;
  return { type: 'call', id, name, text: hasInput ? toJson(input) : '', native: { caller } };
}
