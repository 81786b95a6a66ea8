// Amazon Bedrock's ConverseStream API.
import { EventStreamCodec, getChunkedStream } from '@smithy/core/event-streams';
import { toText } from 'agent-apps';
import { type Data, isMap, tryJson } from '#core/data';
import { MiB } from '#core/limits';
import { type ServedModel, urlBelow } from '../endpoint.js';
import { type CallResult, inputOf, type Message, type ReplyPart } from '../loop/conversation.js';
import type { Reply } from '../loop/reply.js';
import { isMedia, type Part, textPart } from '../parts.js';
import {
  cachedEnds,
  claudeMaxTokens,
  claudeVersionOf,
  endingOf,
  thinkingFields,
} from './claude.js';
import {
  type HttpRequest,
  imageLimits,
  type MediaLimits,
  type ModelRequest,
  pdfType,
  type ReplyReader,
  type WireFormat,
} from './format.js';
import { ServerFault } from './server-fault.js';

const cachePoint = { cachePoint: { type: 'default' } };
const threeLevels = {
  none: 'low',
  minimal: 'low',
  low: 'low',
  medium: 'medium',
  high: 'high',
  xhigh: 'high',
  max: 'high',
};

export class BedrockFormat implements WireFormat {
  readonly url: URL;
  readonly headers: Record<string, string> = {};
  readonly mediaLimits: MediaLimits = { ...imageLimits(3.75 * MiB), [pdfType]: 4.5 * MiB };
  private readonly id: string;
  private readonly isClaude: boolean;

  constructor(
    readonly model: ServedModel,
    readonly sign: (request: HttpRequest) => Promise<Record<string, string>>,
  ) {
    this.id = model.id ?? '';
    this.isClaude = claudeVersionOf(this.id) > 0;
    this.url = urlBelow(model['base-url'], `/model/${encodeURIComponent(this.id)}/converse-stream`);
  }

  encode(request: ModelRequest): Data {
    const { model } = this;
    // An application's inference profile hides its model, so it is tried with marks.
    const cache =
      request.cache &&
      (claudeVersionOf(this.id) >= 3.5 || /amazon\.nova|application-inference/.test(this.id));
    const encoder = new MessageEncoder(this.id);
    const messages = request.messages.map((message) => encoder.encode(message));
    for (const index of cache ? cachedEnds(messages) : []) {
      messages[index]?.content.push(cachePoint);
    }
    const tools = request.tools.map(({ name, description, params }) => ({
      toolSpec: { name, description, inputSchema: { json: params } },
    }));
    const fields = this.effortFields(request);
    return {
      inferenceConfig: {
        maxTokens: this.isClaude ? claudeMaxTokens(model, request) : model['max-tokens'],
        temperature: request.temperature,
      },
      additionalModelRequestFields: Object.keys(fields).length > 0 ? fields : undefined,
      toolConfig: tools.length > 0 ? { tools } : undefined,
      system: request.system
        ? [{ text: request.system }, ...(cache ? [cachePoint] : [])]
        : undefined,
      messages,
    };
  }

  readerFor(reply: Reply): ReplyReader {
    return new BedrockReader(reply);
  }

  /**
   * Each of Amazon's binary frames as `{ [its type]: its payload }`. A frame with a wrong checksum
   * throws.
   */
  async *decode(chunks: AsyncIterable<Buffer>): AsyncIterable<Data> {
    const toUtf8 = (bytes: Uint8Array | string): string => Buffer.from(bytes).toString();
    const codec = new EventStreamCodec(toUtf8, (text) => Buffer.from(text));
    for await (const frame of getChunkedStream(chunks)) {
      const { headers, body } = codec.decode(frame);
      const header = (name: string): unknown => headers[name]?.value;
      const payload = tryJson(toUtf8(body));
      const fault = header(':exception-type') ?? header(':error-code');
      if (fault) {
        throw new ServerFault({
          type: fault,
          message: payload ?? header(':error-message') ?? fault,
        });
      }
      if (!isMap(payload)) throw new Error(`the stream has a malformed event: ${toUtf8(body)}`);
      yield { [String(header(':event-type'))]: payload };
    }
  }

  private effortFields(request: ModelRequest): Data {
    const { effort } = request;
    if (!effort) return {};
    if (this.isClaude) return thinkingFields(this.model, request);
    if (/openai\.gpt-\d/.test(this.id)) return { reasoning: { effort } };
    if (!this.id.includes('amazon.nova')) return { reasoning_effort: threeLevels[effort] };
    return effort === 'none'
      ? {}
      : { reasoningConfig: { type: 'enabled', maxReasoningEffort: threeLevels[effort] } };
  }
}

/** Writes the messages of one request, within which each document needs a name of its own. */
class MessageEncoder {
  private documents = 0;

  constructor(private readonly modelId: string) {}

  encode(message: Message): { role: string; content: Data[] } {
    if (message.role === 'user') {
      return { role: 'user', content: message.parts.map((part) => this.encodePart(part)) };
    }
    if (message.role === 'assistant') {
      return { role: 'assistant', content: message.parts.flatMap(encodeReplyPart) };
    }
    const results = message.results.map((result) => this.encodeResult(result));
    const beside = message.results.flatMap(({ parts }) =>
      parts.filter(isMedia).filter((part) => !this.fitsInResult(part)),
    );
    const captioned = beside.flatMap((part) => [textPart(`This is ${part.name}:`), part]);
    return {
      role: 'user',
      content: [...results, ...captioned.map((part) => this.encodePart(part))],
    };
  }

  private encodeResult({ call, parts, failed }: CallResult): Data {
    const within = parts.map((part) =>
      this.fitsInResult(part) ? part : textPart('[The file follows the results.]'),
    );
    const content = within.map((part) => this.encodePart(part));
    // Only Claude and Nova are documented to take a status, and Claude only with a result that is
    // all text.
    const hasStatus = failed && /claude|amazon\.nova/.test(this.modelId) && !within.some(isMedia);
    return { toolResult: { toolUseId: call.id, content, status: hasStatus ? 'error' : undefined } };
  }

  /** Some models take a file only within a result, and others only beside it. */
  private fitsInResult(part: Part): boolean {
    if (part.type === 'text') return true;
    if (this.modelId.includes('amazon.nova')) return part.mimeType !== pdfType;
    return !/openai\.|qwen\.|moonshot/.test(this.modelId);
  }

  private encodePart(part: Part): Data {
    if (part.type === 'text') return { text: part.text };
    const source = { bytes: part.data };
    if (part.mimeType !== pdfType) {
      return { image: { format: part.mimeType.slice('image/'.length), source } };
    }
    const words = part.name
      .replace(/[^a-z\d-]+/gi, ' ')
      .slice(0, 100)
      .trim();
    return { document: { format: 'pdf', name: `${words} (${++this.documents})`.trim(), source } };
  }
}

function encodeReplyPart(part: ReplyPart): Data[] {
  if (part.type === 'text') return part.text.trim() ? [{ text: part.text }] : [];
  if (part.type === 'call') {
    return [{ toolUse: { toolUseId: part.id, name: part.name, input: inputOf(part) } }];
  }
  const { signature, redactedContent } = part.native ?? {};
  if (redactedContent) return [{ reasoningContent: { redactedContent } }];
  // The models that do not sign their reasoning do not want it back, and some refuse it.
  return signature ? [{ reasoningContent: { reasoningText: { text: part.text, signature } } }] : [];
}

interface Event {
  contentBlockStart?: { contentBlockIndex?: number; start?: { toolUse?: ToolUse } };
  contentBlockDelta?: { contentBlockIndex?: number; delta?: Delta };
  contentBlockStop?: { contentBlockIndex?: number };
  messageStop?: { stopReason?: string };
  metadata?: { usage?: Usage };
}

interface ToolUse {
  toolUseId?: string;
  name?: string;
  /** It is `server_tool_use` for a tool that Bedrock runs itself. */
  type?: string;
  input?: unknown;
}

interface Delta {
  text?: string;
  toolUse?: ToolUse;
  reasoningContent?: { text?: string; signature?: string; redactedContent?: string };
}

interface Usage {
  inputTokens?: number;
  outputTokens?: number;
  totalTokens?: number;
  cacheReadInputTokens?: number;
  cacheWriteInputTokens?: number;
}

class BedrockReader implements ReplyReader {
  private readonly parts = new Map<number | undefined, ReplyPart>();

  constructor(private readonly reply: Reply) {}

  read({
    contentBlockStart,
    contentBlockDelta,
    contentBlockStop,
    messageStop,
    metadata,
  }: Event): void {
    const toolUse = contentBlockStart?.start?.toolUse;
    if (toolUse) this.startCall(contentBlockStart.contentBlockIndex, toolUse);
    if (contentBlockDelta?.delta) {
      this.readDelta(contentBlockDelta.contentBlockIndex, contentBlockDelta.delta);
    }
    if (contentBlockStop) this.parts.delete(contentBlockStop.contentBlockIndex);
    if (messageStop) this.reply.ending = endingOf(messageStop.stopReason ?? 'end_turn');
    if (metadata?.usage) this.readUsage(metadata.usage);
    this.reply.isComplete = Boolean(this.reply.ending && this.reply.usage);
  }

  /** Bedrock itself never answers this request with JSON, so a gateway has something to say. */
  readWhole(body: Data): void {
    throw new ServerFault(body);
  }

  private startCall(
    index: number | undefined,
    { toolUseId: id = '', name = '', type }: ToolUse,
  ): void {
    const isOnServer = type === 'server_tool_use';
    if (isOnServer) this.reply.markCommentary();
    const part: ReplyPart = isOnServer
      ? { type: 'opaque', text: '', native: {} }
      : { type: 'call', id, name, text: '' };
    this.parts.set(index, this.reply.add(part));
  }

  private readDelta(index: number | undefined, { text, toolUse, reasoningContent }: Delta): void {
    if (text) this.reply.append(this.partAt(index, 'text'), text);
    if (toolUse) {
      const call = this.parts.get(index);
      if (!call) throw new Error('the stream has a piece of a tool call that it never started');
      this.reply.append(call, toText(toolUse.input));
    }
    if (!reasoningContent) return;
    const { text: thought, signature = '', redactedContent } = reasoningContent;
    const part = this.partAt(index, 'reasoning');
    this.reply.append(part, thought);
    part.native = { redactedContent, signature: `${part.native?.signature ?? ''}${signature}` };
  }

  /** Only a tool call has an event for its start. */
  private partAt(index: number | undefined, type: 'text' | 'reasoning'): ReplyPart {
    const open = this.parts.get(index);
    const part = open?.type === type ? open : this.reply.add<ReplyPart>({ type, text: '' });
    this.parts.set(index, part);
    return part;
  }

  private readUsage({
    inputTokens = 0,
    outputTokens: output = 0,
    totalTokens,
    ...cached
  }: Usage): void {
    const { cacheReadInputTokens: cacheRead = 0, cacheWriteInputTokens: cacheWrite = 0 } = cached;
    // The input leaves out the cached tokens, unless the total shows that this model counts them
    // in.
    const hasCached = inputTokens >= cacheRead + cacheWrite && totalTokens === inputTokens + output;
    const input = hasCached ? inputTokens : inputTokens + cacheRead + cacheWrite;
    this.reply.usage = { input, output, cacheRead, cacheWrite };
  }
}
