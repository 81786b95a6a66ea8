// Gemini's streamGenerateContent API.
import { type Data, toJson } from '#core/data';
import { MiB } from '#core/limits';
import { parsePath, valueAt, writePath } from '#core/path-expression';
import { noKey, type ServedModel, urlBelow } from '../endpoint.js';
import {
  type AssistantMessage,
  type CallResult,
  inputOf,
  type Message,
  type ReplyPart,
  type ToolCall,
} from '../loop/conversation.js';
import type { Ending, Reply } from '../loop/reply.js';
import { isMedia, type Part, textOf, textPart } from '../parts.js';
import {
  type MediaLimits,
  type ModelRequest,
  pdfType,
  type ReplyReader,
  type WireFormat,
} from './format.js';
import { ServerFault } from './server-fault.js';

/** A request may have 20 MB, and base64 is a third larger than the file. */
const mostInlineBytes = 14 * MiB;
const resultTypes = ['image/png', 'image/jpeg', 'image/webp', pdfType];
const otherTypes = [
  'image/heic',
  'image/heif',
  'audio/wav',
  'audio/mp3',
  'audio/mpeg',
  'audio/ogg',
  'audio/flac',
  'audio/aac',
];
/**
 * Gemini 3 refuses a call that it has not signed, unless the call has this in place of a signature.
 */
const noSignature = 'skip_thought_signature_validator';

const levels = {
  none: 'MINIMAL',
  minimal: 'MINIMAL',
  low: 'LOW',
  medium: 'MEDIUM',
  high: 'HIGH',
  xhigh: 'HIGH',
  max: 'HIGH',
};
const budgets = {
  none: 0,
  minimal: 512,
  low: 2048,
  medium: 8192,
  high: 16_384,
  xhigh: 24_576,
  max: 24_576,
};

export class GeminiFormat implements WireFormat {
  readonly url: URL;
  readonly headers: Record<string, string>;
  readonly mediaLimits: MediaLimits = Object.fromEntries(
    [...resultTypes, ...otherTypes].map((type) => [type, mostInlineBytes]),
  );
  /**
   * It is from before Gemini 3, which brought thinking levels, demanded signatures, and took files
   * in a result.
   */
  private readonly isOld: boolean;

  constructor(readonly model: ServedModel) {
    const { id = '', 'base-url': base } = model;
    const resource = /^(models|tunedModels)\//.test(id) ? id : `models/${id}`;
    const hasVersion = /\/v1(alpha|beta\d?)?(\/|$|\?)/.test(base);
    this.url = urlBelow(base, `${hasVersion ? '' : '/v1beta'}/${resource}:streamGenerateContent`);
    this.url.searchParams.set('alt', 'sse');
    this.headers = { 'x-goog-api-key': model['api-key'] ?? noKey };
    this.isOld = /gemini-[12]\b/.test(id);
  }

  encode(request: ModelRequest): Data {
    const functionDeclarations = request.tools.map(({ name, description, params }) => ({
      name,
      description,
      parametersJsonSchema: params,
    }));
    return {
      generationConfig: {
        temperature: request.temperature,
        maxOutputTokens: this.model['max-tokens'],
        thinkingConfig: this.thinkingConfig(request),
      },
      tools: functionDeclarations.length > 0 ? [{ functionDeclarations }] : undefined,
      systemInstruction: request.system ? { parts: [{ text: request.system }] } : undefined,
      contents: request.messages.flatMap((message) => this.encodeMessage(message)),
    };
  }

  readerFor(reply: Reply): ReplyReader {
    return new GeminiReader(reply);
  }

  private thinkingConfig({ effort }: ModelRequest): Data | undefined {
    if (!effort) return undefined;
    // Gemini 2.5 Pro cannot stop thinking.
    const leastBudget = this.model.id?.includes('-pro') ? 128 : 0;
    const amount = this.isOld
      ? { thinkingBudget: Math.max(budgets[effort], leastBudget) }
      : { thinkingLevel: levels[effort] };
    return effort === 'none' ? amount : { ...amount, includeThoughts: true };
  }

  private encodeMessage(message: Message): Data[] {
    if (message.role === 'user') return [{ role: 'user', parts: message.parts.map(encodePart) }];
    if (message.role === 'assistant') return [{ role: 'model', parts: this.encodeReply(message) }];
    const results = {
      role: 'user',
      parts: message.results.map((result) => this.encodeResult(result)),
    };
    const beside = message.results.flatMap(({ parts }) =>
      parts.filter(isMedia).filter((part) => !this.fitsInResult(part)),
    );
    const captioned = beside.flatMap((part) => [textPart(`This is ${part.name}:`), part]);
    return beside.length > 0
      ? [results, { role: 'user', parts: captioned.map(encodePart) }]
      : [results];
  }

  private encodeReply({ parts }: AssistantMessage): Data[] {
    const encoded = parts.flatMap(encodeReplyPart);
    const firstCall = encoded.find((part) => part.functionCall);
    if (firstCall && !this.isOld) firstCall.thoughtSignature ??= noSignature;
    return encoded;
  }

  private encodeResult({ call, parts, failed }: CallResult): Data {
    const media = parts.filter(isMedia);
    const within = media.filter((part) => this.fitsInResult(part));
    const text = textOf(parts) || `See ${media.map(({ name }) => name).join(', ')}.`;
    const functionResponse = {
      id: call.native?.id,
      name: call.name,
      response: failed ? { error: text } : { output: text },
      parts: within.length > 0 ? within.map(encodePart) : undefined,
    };
    return { functionResponse };
  }

  private fitsInResult({ mimeType }: { mimeType: string }): boolean {
    return !this.isOld && resultTypes.includes(mimeType);
  }
}

function encodePart(part: Part): Data {
  return part.type === 'text'
    ? { text: part.text }
    : { inlineData: { mimeType: part.mimeType, data: part.data } };
}

/** A signature goes back on the very part that it came on, even if that part is empty. */
function encodeReplyPart(part: ReplyPart): Data[] {
  const { thoughtSignature, id } = part.native ?? {};
  switch (part.type) {
    case 'text':
      return part.text || thoughtSignature ? [{ text: part.text, thoughtSignature }] : [];
    case 'reasoning':
      return thoughtSignature ? [{ text: part.text, thought: true, thoughtSignature }] : [];
    case 'call':
      return [{ functionCall: { id, name: part.name, args: inputOf(part) }, thoughtSignature }];
    case 'opaque':
      return [part.native];
  }
}

interface Event {
  candidates?: {
    content?: { parts?: GeminiPart[] };
    finishReason?: string;
    finishMessage?: string;
  }[];
  promptFeedback?: { blockReason?: string };
  usageMetadata?: Usage;
  error?: unknown;
}

type GeminiPart = {
  text?: string;
  thought?: boolean;
  thoughtSignature?: string;
  functionCall?: FunctionCall;
  executableCode?: unknown;
  toolCall?: unknown;
};

/** A call comes whole, or as its name and then its arguments piece by piece. */
interface FunctionCall {
  id?: string;
  name?: string;
  args?: Data;
  partialArgs?: PartialArgument[];
}

interface PartialArgument {
  jsonPath?: string;
  stringValue?: string;
  numberValue?: number;
  boolValue?: boolean;
}

interface Usage {
  promptTokenCount?: number;
  toolUsePromptTokenCount?: number;
  cachedContentTokenCount?: number;
  candidatesTokenCount?: number;
  thoughtsTokenCount?: number;
  totalTokenCount?: number;
}

/** Any reason that is not here is one of the many filters. */
const endings: [reason: RegExp, kind: Ending['kind']][] = [
  [/^(STOP|FUNCTION_CALL)$/, 'whole'],
  [/^(MAX_TOKENS|CONTINUATION)$/, 'cut'],
  [/MALFORMED|UNEXPECTED|SIGNATURE/, 'broken'],
];

class GeminiReader implements ReplyReader {
  private open: { call: ToolCall; args: Data } | undefined;

  constructor(private readonly reply: Reply) {}

  read(event: Event): void {
    if (event.error) throw new ServerFault(event);
    const { content, finishReason, finishMessage } = event.candidates?.[0] ?? {};
    for (const part of content?.parts ?? []) this.readPart(part);
    if (event.usageMetadata?.promptTokenCount) this.readUsage(event.usageMetadata);
    const blockReason = event.promptFeedback?.blockReason;
    if (blockReason) this.reply.ending = { kind: 'withheld', reason: blockReason };
    if (!finishReason || finishReason === 'FINISH_REASON_UNSPECIFIED') return;
    const kind = endings.find(([pattern]) => pattern.test(finishReason))?.[1] ?? 'withheld';
    this.reply.ending = {
      kind,
      reason: finishMessage ? `${finishReason}: ${finishMessage}` : finishReason,
    };
  }

  readWhole(body: Data): void {
    if (!body.candidates && !body.promptFeedback) throw new ServerFault(body);
    this.read(body);
  }

  private readPart(part: GeminiPart): void {
    const { reply } = this;
    const { text, thought, thoughtSignature, functionCall } = part;
    if (functionCall) this.readCall(functionCall, thoughtSignature);
    if (functionCall || Object.keys(part).length === 0) return;
    if (text === undefined) {
      if (part.executableCode || part.toolCall) reply.markCommentary();
      reply.add({ type: 'opaque', text: '', native: part });
      return;
    }
    const type = thought ? 'reasoning' : 'text';
    const last = reply.parts.at(-1);
    // A signed part must not be merged with any other.
    if (last?.type === type && !last.native && !thoughtSignature) reply.append(last, text);
    else if (thoughtSignature) reply.add({ type, text, native: { thoughtSignature } });
    else if (text) reply.add({ type, text });
  }

  private readCall(
    { id, name, args = {}, partialArgs = [] }: FunctionCall,
    thoughtSignature?: string,
  ): void {
    if (name !== undefined || !this.open) {
      const call: ToolCall = {
        type: 'call',
        id: id ?? '',
        name: name ?? '',
        text: '',
        native: { id, thoughtSignature },
      };
      this.open = { call: this.reply.add(call), args };
    }
    for (const piece of partialArgs) addArgument(this.open.args, piece);
    this.open.call.text = '';
    this.reply.append(this.open.call, toJson(this.open.args));
  }

  private readUsage(usage: Usage): void {
    const input = (usage.promptTokenCount ?? 0) + (usage.toolUsePromptTokenCount ?? 0);
    const written = (usage.candidatesTokenCount ?? 0) + (usage.thoughtsTokenCount ?? 0);
    const output = usage.totalTokenCount ? Math.max(0, usage.totalTokenCount - input) : written;
    this.reply.usage = { input, output, cacheRead: usage.cachedContentTokenCount };
  }
}

/** The pieces of a text that have the same path follow each other. */
function addArgument(
  args: Data,
  { jsonPath = '', stringValue, numberValue, boolValue }: PartialArgument,
): void {
  const path = parsePath(jsonPath.replace(/^\$\.?/, ''));
  if (stringValue === undefined) writePath(args, path, numberValue ?? boolValue ?? null);
  else writePath(args, path, `${valueAt(args, path) ?? ''}${stringValue}`);
}
