// Chat completions, as OpenAI has defined it and as the servers that imitate it really speak it.

import { toText } from 'agent-apps';
import { type Data, isMap, toJson } from '#core/data';
import type { Env } from '#core/home';
import { MiB } from '#core/limits';
import { type ServedModel, urlBelow } from '../endpoint.js';
import {
  type AssistantMessage,
  type CallResult,
  callsOf,
  inputOf,
  type Message,
  type Reasoning,
  type ReplyText,
  type ToolCall,
} from '../loop/conversation.js';
import type { Ending, Reply } from '../loop/reply.js';
import type { Dialect } from '../models.js';
import { dataUrlOf, isMedia, type Part, textOf, textPart } from '../parts.js';
import { done } from './events.js';
import {
  type MediaLimits,
  type ModelRequest,
  pdfType,
  type ReplyReader,
  type WireFormat,
} from './format.js';
import {
  cacheKeyOf,
  gptVersionOf,
  isAzure,
  isOpenAi,
  type OpenAiUsage,
  openAiEffort,
  openAiHeaders,
  openAiLimits,
  tokensOf,
} from './openai.js';
import { ServerFault } from './server-fault.js';

const audioFormats: Record<string, string> = {
  'audio/wav': 'wav',
  'audio/mpeg': 'mp3',
  'audio/mp3': 'mp3',
};

export class ChatFormat implements WireFormat {
  readonly url: URL;
  readonly headers: Record<string, string>;
  readonly mediaLimits: MediaLimits = { ...openAiLimits };

  constructor(
    readonly model: ServedModel,
    env: Env,
    private readonly dialect: Dialect = {},
  ) {
    this.url = urlBelow(model['base-url'], '/chat/completions');
    this.headers = openAiHeaders(model, env);
    if (dialect.pdfPart === 'none') delete this.mediaLimits[pdfType];
    else for (const type of Object.keys(audioFormats)) this.mediaLimits[type] = 20 * MiB;
  }

  encode(request: ModelRequest): Data {
    const { model, dialect } = this;
    const { system, tools, quirks } = request;
    const messages = request.messages.flatMap((message, index) =>
      this.encodeMessage(message, request.messages[index - 1], request),
    );
    if (system) messages.unshift({ role: 'system', content: system });
    const functions = tools.map(({ name, description, params }) => ({
      type: 'function',
      function: { name, description, parameters: params },
    }));
    const asksForUsage = !dialect.refusesStreamOptions && !quirks.has('no-stream-options');
    return {
      model: model.id,
      stream: true,
      stream_options: asksForUsage ? { include_usage: true } : undefined,
      temperature: request.temperature,
      [this.tokenField(request)]: model['max-tokens'],
      ...this.effortFields(request),
      ...(isOpenAi(model) && cacheKeyOf(request)),
      tools: functions.length > 0 ? functions : undefined,
      messages: this.needsCacheMarks(request) ? withCacheMarks(messages) : messages,
    };
  }

  readerFor(reply: Reply): ReplyReader {
    return new ChatReader(reply, this.model.provider);
  }

  /**
   * A server that does not know the newer field may ignore it without a word, so most are sent the
   * older one.
   */
  private tokenField({ quirks }: ModelRequest): string {
    const { model } = this;
    const isRecent = isOpenAi(model) || isAzure(model) || gptVersionOf(model.id) >= 5;
    return isRecent === quirks.has('other-token-field') ? 'max_tokens' : 'max_completion_tokens';
  }

  private effortFields({ effort }: ModelRequest): Data {
    const { provider, id } = this.model;
    if (!effort) return {};
    if (provider === 'openrouter') return { reasoning: { effort } };
    if (provider === 'deepseek' && effort === 'none') return { thinking: { type: 'disabled' } };
    const level = { reasoning_effort: this.dialect.efforts?.[effort] ?? openAiEffort(effort, id) };
    return provider === 'deepseek' ? { ...level, thinking: { type: 'enabled' } } : level;
  }

  /** Most models behind OpenRouter cache unasked. These do not. */
  private needsCacheMarks({ cache }: ModelRequest): boolean {
    const { provider, id = '' } = this.model;
    return cache && provider === 'openrouter' && /^~?(anthropic|qwen)\//.test(id);
  }

  private encodeMessage(
    message: Message,
    previous: Message | undefined,
    request: ModelRequest,
  ): Data[] {
    if (message.role === 'assistant') return [this.encodeReply(message, request)];
    const needsReply =
      this.dialect.needsReplyAfterTools || request.quirks.has('needs-reply-after-tools');
    const bridge = needsReply ? [{ role: 'assistant', content: 'I have the results.' }] : [];
    if (message.role === 'user') {
      return [
        ...(previous?.role === 'tool' ? bridge : []),
        { role: 'user', content: this.contentOf(message.parts) },
      ];
    }
    // A tool's message holds only text, so its pictures and documents follow in a message of the
    // user's.
    const media = message.results.flatMap(({ parts }) => parts.filter(isMedia));
    const captioned = media.flatMap((part) => [textPart(`This is ${part.name}:`), part]);
    const attached =
      media.length > 0 ? [...bridge, { role: 'user', content: this.contentOf(captioned) }] : [];
    return [...message.results.map(encodeResult), ...attached];
  }

  /** Text alone goes as a string, since many servers take nothing else. */
  private contentOf(parts: Part[]): string | Data[] {
    if (!parts.some(isMedia)) return textOf(parts);
    return parts.map((part): Data => {
      if (part.type === 'text') return { type: 'text', text: part.text };
      const format = audioFormats[part.mimeType];
      if (format) return { type: 'input_audio', input_audio: { data: part.data, format } };
      const url = dataUrlOf(part);
      if (part.mimeType !== pdfType) return { type: 'image_url', image_url: { url } };
      if (this.dialect.pdfPart === 'document_url') {
        return { type: 'document_url', document_url: url };
      }
      return { type: 'file', file: { filename: part.name, file_data: url } };
    });
  }

  private encodeReply({ parts }: AssistantMessage, { quirks }: ModelRequest): Data {
    const text = parts.flatMap((part) => (part.type === 'text' ? part.text : [])).join('');
    const calls = callsOf(parts).map((call) => ({
      id: call.id,
      type: 'function',
      function: { name: call.name, arguments: toJson(inputOf(call)) },
      ...call.native,
    }));
    const reasoning = parts.find((part) => part.type === 'reasoning');
    const needsReasoning = this.dialect.needsReasoning || quirks.has('needs-reasoning');
    const returned = {
      ...(needsReasoning && { reasoning_content: '' }),
      ...(reasoning && reasoningFields(reasoning, text)),
    };
    return {
      role: 'assistant',
      content: text,
      ...(!quirks.has('no-reasoning-back') && returned),
      tool_calls: calls.length > 0 ? calls : undefined,
    };
  }
}

/** Reasoning goes back in the form in which it came. */
function reasoningFields({ text, native = {} }: Reasoning, answer: string): Data {
  const { field, details, signature } = native;
  if (details) return { reasoning_details: details };
  if (field !== 'content') return { [String(field)]: text };
  const thinking = { type: 'thinking', thinking: [{ type: 'text', text }], signature };
  return { content: answer ? [thinking, { type: 'text', text: answer }] : [thinking] };
}

function encodeResult({ call, parts, failed }: CallResult): Data {
  const lines = parts.map((part) =>
    isMedia(part) ? `[See the next message for ${part.name}.]` : part.text,
  );
  return {
    role: 'tool',
    tool_call_id: call.id,
    content: (failed ? '[ERROR] ' : '') + lines.join('\n'),
  };
}

/**
 * A mark needs a list of parts. Every message is made one, so that none changes its form when the
 * mark moves on.
 */
function withCacheMarks(messages: Data[]): Data[] {
  const previousEnd = messages.findLastIndex(({ role }) => role === 'assistant') - 1;
  const marked = [0, previousEnd, messages.length - 1];
  return messages.map((message, index) => {
    if (message.role === 'assistant') return message;
    const { content } = message;
    const parts = Array.isArray(content) ? content : [{ type: 'text', text: content }];
    const last = { ...parts.at(-1), cache_control: { type: 'ephemeral' } };
    return { ...message, content: marked.includes(index) ? parts.with(-1, last) : parts };
  });
}

interface Chunk {
  choices?: Choice[] | null;
  usage?: OpenAiUsage | null;
  x_groq?: { usage?: OpenAiUsage; error?: unknown };
  error?: unknown;
  object?: string;
}

interface Choice {
  delta?: Delta | null;
  message?: Delta | null;
  finish_reason?: string | null;
  usage?: OpenAiUsage;
  error?: unknown;
}

interface Delta {
  content?: string | ContentPart[] | null;
  refusal?: string | null;
  reasoning_content?: string | null;
  reasoning?: string | null;
  reasoning_text?: string | null;
  reasoning_details?: Data[] | null;
  tool_calls?: CallDelta[] | null;
  function_call?: CallDelta['function'];
}

interface ContentPart {
  type?: string;
  text?: string;
  refusal?: string;
  thinking?: string | ContentPart[];
  signature?: string;
}

interface CallDelta {
  index?: number;
  id?: string | null;
  function?: { name?: string | null; arguments?: unknown } | null;
  /** Gemini's signature. */
  extra_content?: unknown;
}

const endings: [reason: RegExp, kind: Ending['kind']][] = [
  [/context/i, 'overflow'],
  [/length|max.*tokens|limit/i, 'cut'],
  [/error|insufficient|abort|cancel|timeout|malformed/i, 'broken'],
  [/filter|safety|sensitive|refusal|recitation|prohibited|block|guardrail/i, 'withheld'],
];

class ChatReader implements ReplyReader {
  private text: ReplyText | undefined;
  private reasoning: (Reasoning & { native: Data }) | undefined;
  private refusal = '';
  private finishReason = '';
  /**
   * The latest call at each index. Some servers give no index, and others the same for every call.
   */
  private readonly openCalls = new Map<number | undefined, ToolCall>();

  constructor(
    private readonly reply: Reply,
    private readonly provider: string,
  ) {}

  read(event: Data): void {
    if (event === done) {
      this.reply.isComplete = true;
      return;
    }
    const chunk: Chunk = event;
    const choice = chunk.choices?.[0];
    const isMalformed = !Array.isArray(chunk.choices ?? []) || !isMap(choice?.delta ?? {});
    if (isMalformed) throw new Error(`the stream has a malformed event: ${toJson(event)}`);
    const error = chunk.error ?? choice?.error ?? chunk.x_groq?.error;
    if (error || chunk.object === 'error') throw new ServerFault(error ?? chunk);
    const usage = chunk.usage ?? chunk.x_groq?.usage ?? choice?.usage;
    if (usage) this.reply.usage = tokensOf(usage, this.provider);
    if (choice?.delta) this.readDelta(choice.delta);
    this.finishReason = choice?.finish_reason || this.finishReason;
    // Some servers give no finish reason. The usage that comes last, with no choice, then shows
    // that nothing is missing.
    const isLast = Boolean(usage) && !choice && this.reply.parts.length > 0;
    this.reply.ending = this.finishReason || isLast ? this.endingOf(this.finishReason) : undefined;
  }

  readWhole(body: Data): void {
    const [choice] = (body as Chunk).choices ?? [];
    if (!choice) throw new ServerFault(body);
    const message = choice.message ?? choice.delta;
    const calls = message?.tool_calls?.map((call, index) => ({ ...call, index }));
    const delta = { ...message, tool_calls: calls };
    this.read({
      ...body,
      choices: [{ ...choice, delta, finish_reason: choice.finish_reason ?? 'stop' }],
    });
  }

  private endingOf(reason: string): Ending {
    if (this.refusal) return { kind: 'withheld', reason: `refusal: ${this.refusal}` };
    return { kind: endings.find(([pattern]) => pattern.test(reason))?.[1] ?? 'whole', reason };
  }

  private readDelta(delta: Delta): void {
    // Some servers send the same reasoning under two names.
    const fields = ['reasoning_content', 'reasoning', 'reasoning_text'] as const;
    const field = fields.find((name) => delta[name] && typeof delta[name] === 'string');
    if (field) this.reply.append(this.reasoningPart(field), delta[field]);
    for (const detail of delta.reasoning_details ?? []) {
      this.readDetail(detail, { isRepeat: field !== undefined });
    }
    for (const part of [delta.content ?? []].flat()) this.readContent(part);
    this.refusal += delta.refusal ?? '';
    for (const call of delta.tool_calls ?? []) this.readCall(call);
    if (delta.function_call?.name || delta.function_call?.arguments) {
      this.readCall({ function: delta.function_call });
    }
  }

  private readContent(part: string | number | ContentPart): void {
    // Some servers send a token that is all digits as a number.
    if (typeof part !== 'object') {
      this.appendText(String(part));
    } else if (part.type === 'refusal') {
      this.refusal += part.refusal ?? 'no reason';
    } else if (/think|reason/.test(part.type ?? '')) {
      const reasoning = this.reasoningPart('content');
      reasoning.native.signature = part.signature || reasoning.native.signature;
      for (const piece of [part.thinking ?? part.text ?? []].flat()) {
        this.reply.append(reasoning, typeof piece === 'string' ? piece : piece.text);
      }
    } else {
      this.appendText(part.text);
    }
  }

  private appendText(piece: string | undefined): void {
    if (!piece) return;
    this.text ??= this.reply.add({ type: 'text', text: '' });
    this.reply.append(this.text, piece);
  }

  private reasoningPart(field: string): Reasoning & { native: Data } {
    this.reasoning ??= this.reply.add({ type: 'reasoning', text: '', native: { field } });
    return this.reasoning;
  }

  /** OpenRouter streams a signed block in pieces, and the signature holds only for the whole. */
  private readDetail(detail: Data, { isRepeat }: { isRepeat: boolean }): void {
    const reasoning = this.reasoningPart('reasoning');
    const key = detail.type === 'reasoning.summary' ? 'summary' : 'text';
    if (!isRepeat) this.reply.append(reasoning, detail[key]);
    reasoning.native.details ??= [];
    const details = reasoning.native.details as Data[];
    const last = details.at(-1);
    const isSameBlock =
      last && last.type === detail.type && last.index === detail.index && !last.signature;
    if (!isSameBlock || detail.type === 'reasoning.encrypted') {
      details.push({ ...detail });
    } else {
      const given = Object.entries(detail).filter(([, value]) => value !== null && value !== '');
      Object.assign(last, Object.fromEntries(given), {
        [key]: `${last[key] ?? ''}${detail[key] ?? ''}`,
      });
    }
  }

  private readCall({ index, id, function: written, extra_content }: CallDelta): void {
    const open = this.openCalls.get(index);
    const differs = id && open?.id ? id !== open.id : Boolean(open?.name && open.text);
    const isAnother = differs && Boolean(written?.name);
    const call =
      open && !isAnother
        ? open
        : this.reply.add<ToolCall>({ type: 'call', id: '', name: '', text: '' });
    this.openCalls.set(index, call);
    call.id ||= id ?? '';
    call.name ||= written?.name ?? '';
    if (extra_content) call.native = { extra_content };
    // Some servers send the arguments as a map, and not as JSON text.
    const piece = written?.arguments;
    this.reply.append(call, isMap(piece) ? toText(piece) : piece);
  }
}
