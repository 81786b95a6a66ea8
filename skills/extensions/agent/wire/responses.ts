// OpenAI's Responses API. Nothing is stored on the server, so each request has the whole
// conversation.

import { toText } from 'agent-apps';
import { type Data, toJson } from '#core/data';
import type { Env } from '#core/home';
import { type ServedModel, urlBelow } from '../endpoint.js';
import { type CallResult, inputOf, type Message, type ReplyPart } from '../loop/conversation.js';
import type { Ending, Reply } from '../loop/reply.js';
import { dataUrlOf, isMedia, type Part, textOf } from '../parts.js';
import {
  type MediaLimits,
  type ModelRequest,
  pdfType,
  type ReplyReader,
  type WireFormat,
} from './format.js';
import {
  cacheKeyOf,
  isAzure,
  isOpenAi,
  type OpenAiUsage,
  openAiEffort,
  openAiHeaders,
  openAiLimits,
  tokensOf,
} from './openai.js';
import { ServerFault } from './server-fault.js';

export class ResponsesFormat implements WireFormat {
  readonly url: URL;
  readonly headers: Record<string, string>;
  readonly mediaLimits: MediaLimits = openAiLimits;

  constructor(
    readonly model: ServedModel,
    env: Env,
  ) {
    this.url = urlBelow(model['base-url'], '/responses');
    this.headers = openAiHeaders(model, env);
  }

  encode(request: ModelRequest): Data {
    const { model } = this;
    const { effort, quirks } = request;
    // A tool is strict unless it says otherwise, and the model then fills in every optional param.
    const tools = request.tools.map(({ name, description, params }) => ({
      type: 'function',
      name,
      description,
      parameters: params,
      strict: false,
    }));
    const summary = effort === 'none' || quirks.has('no-reasoning-summary') ? undefined : 'auto';
    return {
      model: model.id,
      stream: true,
      store: false,
      include: quirks.has('no-encrypted-reasoning') ? undefined : ['reasoning.encrypted_content'],
      reasoning: effort && { effort: openAiEffort(effort, model.id), summary },
      temperature: request.temperature,
      max_output_tokens: model['max-tokens'],
      ...((isOpenAi(model) || isAzure(model)) && cacheKeyOf(request)),
      instructions: request.system || undefined,
      tools: tools.length > 0 ? tools : undefined,
      input: request.messages.flatMap(encodeMessage),
    };
  }

  readerFor(reply: Reply): ReplyReader {
    return new ResponsesReader(reply, this.model.provider);
  }
}

function encodeMessage(message: Message): Data[] {
  if (message.role === 'user') return [{ role: 'user', content: contentOf(message.parts) }];
  if (message.role === 'tool') return message.results.map(encodeResult);
  // An id ties an item to the reasoning before it, and is refused if that reasoning is not sent
  // too.
  const keepsIds = message.parts.every((part) => part.type !== 'reasoning' || canGoBack(part));
  return message.parts.flatMap((part) => encodeReplyPart(part, keepsIds));
}

/** With nothing stored, an item that has only an id and a summary cannot be found again. */
function canGoBack({ native }: ReplyPart): boolean {
  const item: Item = native ?? {};
  return Boolean(item.encrypted_content || item.content?.length);
}

function encodeReplyPart(part: ReplyPart, keepsIds: boolean): Data[] {
  if (part.type === 'opaque') return [part.native];
  if (part.type === 'reasoning') {
    return canGoBack(part) ? [{ ...part.native, status: undefined }] : [];
  }
  const id = keepsIds ? part.native?.id : undefined;
  if (part.type === 'call') {
    return [
      {
        type: 'function_call',
        id,
        call_id: part.id,
        caller: part.native?.caller,
        name: part.name,
        arguments: toJson(inputOf(part)),
      },
    ];
  }
  const message = { type: 'message', role: 'assistant', phase: part.native?.phase ?? undefined };
  if (!id) return part.text ? [{ ...message, content: part.text }] : [];
  return [
    {
      ...message,
      id,
      status: 'completed',
      content: [{ type: 'output_text', text: part.text, annotations: [] }],
    },
  ];
}

function encodeResult({ call, parts, failed }: CallResult): Data {
  const content = contentOf(parts);
  const output = failed && typeof content === 'string' ? `[ERROR] ${content}` : content;
  return { type: 'function_call_output', call_id: call.id, caller: call.native?.caller, output };
}

function contentOf(parts: Part[]): string | Data[] {
  if (!parts.some(isMedia)) return textOf(parts);
  return parts.map((part): Data => {
    if (part.type === 'text') return { type: 'input_text', text: part.text };
    if (part.mimeType === pdfType) {
      return { type: 'input_file', filename: part.name, file_data: dataUrlOf(part) };
    }
    return { type: 'input_image', image_url: dataUrlOf(part), detail: 'auto' };
  });
}

interface Event {
  type?: string;
  output_index?: number;
  item?: Item;
  delta?: string;
  response?: Response;
  error?: unknown;
}

interface Response {
  status?: string;
  output?: Item[] | null;
  usage?: OpenAiUsage | null;
  error?: unknown;
  incomplete_details?: { reason?: string } | null;
}

type Item = {
  type?: string;
  id?: string;
  status?: string;
  phase?: string | null;
  content?: { type?: string; text?: string; refusal?: string }[] | null;
  summary?: { text?: string }[];
  encrypted_content?: string | null;
  call_id?: string;
  name?: string;
  arguments?: unknown;
  /** Says that a program on the server has made the call. */
  caller?: unknown;
};

/** The type of the item that each kind of delta adds to. */
const itemTypes: Record<string, string | undefined> = {
  'response.output_text.delta': 'message',
  'response.reasoning_text.delta': 'reasoning',
  'response.reasoning_summary_text.delta': 'reasoning',
  'response.function_call_arguments.delta': 'function_call',
};

class ResponsesReader implements ReplyReader {
  /** Items are known by their place, since some gateways give an item another id in every event. */
  private readonly parts = new Map<number | undefined, ReplyPart>();
  private refusal = '';
  private hasCutItem = false;

  constructor(
    private readonly reply: Reply,
    private readonly provider: string,
  ) {}

  read(event: Event): void {
    const { type = '', output_index: index, item, response } = event;
    const itemType = itemTypes[type];
    if (type === 'error' || event.error) throw new ServerFault(event);
    if (itemType) {
      this.reply.append(this.partAt(index, { type: itemType }), event.delta);
    } else if (type === 'response.refusal.delta') {
      this.refusal += event.delta;
    }
    // The code that a tool on the server is given is not kept until it is whole, but it is
    // progress.
    else if (type.endsWith('.delta')) {
      this.reply.size++;
    } else if (type === 'response.output_item.added' && item) {
      this.partAt(index, item);
    } else if (type === 'response.output_item.done' && item) {
      this.complete(this.partAt(index, item), item);
    } else if (/^response\.(completed|done|incomplete|failed|cancelled)$/.test(type)) {
      this.readWhole({ status: type.slice('response.'.length), ...response });
    }
  }

  readWhole(response: Response): void {
    const { reply } = this;
    const { usage, error, status } = response;
    const output = response.output ?? [];
    if (usage) reply.usage = tokensOf(usage, this.provider);
    if (error || status === 'failed' || !(status || response.output)) {
      throw new ServerFault(error ?? response);
    }
    // The last event repeats every item in full, though some gateways leave that list empty.
    if (output.length > 0) {
      reply.parts = output.map(partOf);
      for (const [index, item] of output.entries()) {
        this.complete(reply.parts[index] as ReplyPart, item);
      }
      this.keepEncryptedReasoning();
    }
    this.markCommentary();
    reply.ending = this.endingOf(response);
    reply.isComplete = true;
  }

  private partAt(index: number | undefined, item: Item): ReplyPart {
    const known = this.parts.get(index);
    const fresh = partOf(item);
    if (known?.type === fresh.type) return known;
    this.parts.set(index, fresh);
    return this.reply.add(fresh);
  }

  private complete(part: ReplyPart, item: Item): void {
    const content = item.content ?? [];
    this.hasCutItem ||=
      item.status === 'incomplete' && (part.type === 'text' || part.type === 'call');
    const texts = [...(item.summary ?? []), ...content].map(({ text }) => text ?? '');
    this.refusal ||= content.map(({ refusal }) => refusal ?? '').join('');
    const separator = part.type === 'text' ? '' : '\n';
    const text = part.type === 'call' ? toText(item.arguments) : texts.join(separator);
    Object.assign(part, partOf(item), { text: text || part.text });
  }

  /** Some servers give the encrypted reasoning only in the item's own event. */
  private keepEncryptedReasoning(): void {
    const streamed = [...this.parts.values()].filter(({ type }) => type === 'reasoning');
    const final = this.reply.parts.filter(({ type }) => type === 'reasoning');
    for (const [index, part] of final.entries()) {
      if (!canGoBack(part)) part.native = streamed[index]?.native ?? part.native;
    }
  }

  /** Of several messages the last is the answer, unless their phases say otherwise. */
  private markCommentary(): void {
    const messages = this.reply.parts
      .filter((part) => part.type === 'text')
      .filter(({ text }) => text.trim());
    const answer = messages.findLast(({ isCommentary }) => !isCommentary);
    for (const message of messages) message.isCommentary = message !== answer;
  }

  private endingOf({ status = 'completed', incomplete_details: details }: Response): Ending {
    if (this.refusal) return { kind: 'withheld', reason: `refusal: ${this.refusal}` };
    const reason = details?.reason ?? status;
    if (reason === 'completed' || reason === 'done') {
      return { kind: this.hasCutItem ? 'cut' : 'whole', reason };
    }
    if (/filter/.test(reason)) return { kind: 'withheld', reason };
    return { kind: /tokens|length/.test(reason) ? 'cut' : 'broken', reason };
  }
}

/** The part for an item, without its text. */
function partOf(item: Item): ReplyPart {
  const { type, id, phase } = item;
  if (type === 'message') {
    return { type: 'text', text: '', isCommentary: phase === 'commentary', native: { id, phase } };
  }
  if (type === 'reasoning') return { type: 'reasoning', text: '', native: item };
  if (type !== 'function_call') return { type: 'opaque', text: '', native: item };
  return {
    type: 'call',
    id: item.call_id ?? '',
    name: item.name ?? '',
    text: '',
    native: { id, caller: item.caller },
  };
}
