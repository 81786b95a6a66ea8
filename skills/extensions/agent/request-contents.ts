// What the journal keeps of each request. A request repeats all that was said before it, so a
// message is kept once, under a number, and the later requests of its call refer to that.
import { toJson, tryJson } from '#core/data';
import { KiB } from '#core/limits';
import { replaceSecrets } from '#core/secret-params';
import { truncate } from '#core/text';
import type { Call } from '#kernel/context/context';
import { callsOf, type Message, type ReplyPart, type ToolCall } from './loop/conversation.js';
import { byteSizeOf, formatBytes, type Part } from './parts.js';

export interface RecordedMessage {
  number: number;
  role: Message['role'];
  text: string;
  /** For a tool's result: the tool, and whether it has failed. */
  tool?: string;
  failed?: true;
}

export interface RequestContents {
  /** It is left out if the call's last request had the same. */
  system?: string;
  /** The numbers of the messages that were sent, in order. */
  sent?: [first: number, last: number][];
  /** Those of them that no earlier request of the call has sent. */
  messages?: RecordedMessage[];
  /**
   * The tools that the reply has called. Their arguments are in the next request's messages, since
   * it is known which are secret only once the tools have run.
   */
  tools?: string[];
}

/** A message, or one of the results in a message. */
interface Item extends Omit<RecordedMessage, 'number' | 'text'> {
  parts: (Part | ReplyPart)[];
}

/** The journal makes one text of a list that is over 64 KiB, and masking can add to it. */
const maxJsonLength = 56 * KiB;
const maxNewMessages = 200;

/** Describes the requests of one call, in the order in which they are made. */
export class ContentsRecorder {
  private system: string | undefined;
  /** A message that is cut to make room gets a new list of parts, and so a new number. */
  private readonly numbers = new WeakMap<Item['parts'], number>();
  private count = 0;

  constructor(private readonly call: Call) {}

  describeRequest(system: string, messages: Message[]): RequestContents {
    const sent: [number, number][] = [];
    const added: [number, Item][] = [];
    for (const item of messages.flatMap(itemsOf)) {
      let number = this.numbers.get(item.parts);
      if (number === undefined) {
        number = ++this.count;
        this.numbers.set(item.parts, number);
        added.push([number, item]);
      }
      const range = sent.at(-1);
      if (range?.[1] === number - 1) range[1] = number;
      else sent.push([number, number]);
    }
    const recorded = added.slice(-maxNewMessages).map(([number, { parts, ...rest }]) => ({
      number,
      ...rest,
      text: this.textOf(parts),
    }));
    const contents: RequestContents = { sent, messages: fitted(recorded) };
    if (system !== this.system) contents.system = cut(system, maxJsonLength);
    this.system = system;
    return contents;
  }

  describeReply(parts: ReplyPart[]): RequestContents {
    const calls = callsOf(parts);
    return calls.length > 0
      ? { tools: calls.slice(0, maxNewMessages).map(({ name }) => name) }
      : {};
  }

  private textOf(parts: Item['parts']): string {
    const texts = parts.map((part) => {
      if (part.type === 'text') return this.withSecretKeysMasked(part.text);
      if (part.type === 'call') return this.textOfCall(part);
      if (part.type !== 'media') return '';
      return `[${part.name}: ${part.mimeType}, ${formatBytes(byteSizeOf(part))}]`;
    });
    return texts.filter(Boolean).join('\n');
  }

  private textOfCall({ name, input, text }: ToolCall): string {
    if (!input) return `→ ${name} ${text}`;
    const { host, snapshot } = this.call;
    const { secrets } = host.logger;
    // A call that was refused has not taught the logger its secret params.
    const args = replaceSecrets(snapshot.catalog.find(name)?.params, input, () => '***');
    return `→ ${name} ${toJson(secrets.maskData(secrets.maskArgs(name, args)))}`;
  }

  /** The journal masks what is under a key such as `password`, but cannot see one within a text. */
  private withSecretKeysMasked(text: string): string {
    const data = /^[[{]/.test(text) ? tryJson(text) : undefined;
    if (data === undefined) return text;
    const masked = toJson(this.call.host.logger.secrets.maskData(data));
    return masked === toJson(data) ? text : masked;
  }
}

function itemsOf(message: Message): Item[] {
  if (message.role !== 'tool') return [{ role: message.role, parts: message.parts }];
  return message.results.map(({ call, parts, failed }) => ({
    role: 'tool',
    tool: call.name,
    failed: failed || undefined,
    parts,
  }));
}

/** The longest texts give way first, so that short messages stay whole. */
function fitted(messages: RecordedMessage[]): RecordedMessage[] {
  for (let length = maxJsonLength - KiB; ; length = Math.floor(length / 2)) {
    const shortened = messages.map((message) => ({ ...message, text: cut(message.text, length) }));
    if (length === 0 || toJson(shortened).length <= maxJsonLength) return shortened;
  }
}

/** The ellipsis lets the journal recognise a secret that is cut here. */
function cut(text: string, length: number): string {
  if (text.length <= length) return text;
  return `${truncate(text, length)}… [cut from ${text.length} characters]`;
}
