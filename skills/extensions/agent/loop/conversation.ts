import { type Data, toJson } from '#core/data';
import { type Part, textPart } from '../parts.js';
import { splitThinking } from './think-tags.js';

/**
 * What a provider has attached to a part and wants back, such as a signature. No other model is
 * sent it.
 */
interface Signed {
  native?: Data;
}

export interface ReplyText extends Signed {
  type: 'text';
  /** As it came, with any `<think>` block. */
  text: string;
  /**
   * The provider has marked it as a remark on the way, or it led up to a tool that the server ran.
   */
  isCommentary?: boolean;
}

export interface Reasoning extends Signed {
  type: 'reasoning';
  text: string;
}

export interface ToolCall extends Signed {
  type: 'call';
  id: string;
  /** The name by which the model knows the tool. */
  name: string;
  /** The arguments as they were written. */
  text: string;
  /** The arguments, if they could be read. */
  input?: Data;
}

/** Something that only its provider understands, such as the use of a tool on the server. */
export interface OpaquePart extends Signed {
  type: 'opaque';
  text: string;
  native: Data;
}

export type ReplyPart = ReplyText | Reasoning | ToolCall | OpaquePart;

export interface CallResult {
  call: ToolCall;
  parts: Part[];
  failed: boolean;
}

export interface UserMessage {
  role: 'user';
  parts: Part[];
}

export interface AssistantMessage {
  role: 'assistant';
  parts: ReplyPart[];
  /** The model that wrote it, as long as that model can be sent its native parts. */
  author?: string;
}

/** The results of all the calls in the message before it. */
export interface ToolMessage {
  role: 'tool';
  results: CallResult[];
}

export type Message = UserMessage | AssistantMessage | ToolMessage;

/** Stands for a reply with nothing in it, since providers refuse an empty message. */
const noAnswer = '(no answer)';

/**
 * All that has been said in one run, in a form that belongs to no provider. It only grows, until it
 * is compacted.
 */
export class Conversation {
  messages: Message[];
  /** The prompt that the run is for. It is never dropped. */
  task: UserMessage;
  /** A summary of the turns that have been dropped. It is the last part of the task's message. */
  summary: string | undefined;
  private readonly callIds = new Set<string>();

  constructor(earlier: Message[], prompt: Part[]) {
    this.task = { role: 'user', parts: prompt };
    this.messages = [...earlier, this.task];
  }

  addPrompt(text: string): void {
    this.messages.push({ role: 'user', parts: [textPart(text)] });
  }

  /** Some servers give their calls no ids, and others the same id every time. */
  addReply(parts: ReplyPart[], author: string): void {
    for (const call of callsOf(parts)) {
      if (call.id === '' || this.callIds.has(call.id)) call.id = portableId(this.callIds.size);
      this.callIds.add(call.id);
    }
    const hasContent = parts.some(
      (part) => part.type !== 'reasoning' && (part.type !== 'text' || part.text.trim()),
    );
    if (hasContent) {
      this.messages.push({ role: 'assistant', parts, author });
    } else {
      this.messages.push({ role: 'assistant', parts: [{ type: 'text', text: noAnswer }], author });
    }
  }

  /**
   * A provider may refuse its own signatures. After this, the earlier replies are sent without
   * them, like those of another model.
   */
  forgetAuthors(): boolean {
    const signed = this.messages.filter(
      (message) => message.role === 'assistant' && message.author,
    );
    for (const message of signed) (message as AssistantMessage).author = undefined;
    return signed.length > 0;
  }

  /**
   * The messages as a model can be sent them. What another model wrote is reduced to its text and
   * its calls.
   */
  messagesFor(author: string): Message[] {
    return portableMessages(this.messages, author);
  }
}

/** The messages, with all that `author` has not written reduced to text and calls. */
export function portableMessages(messages: Message[], author?: string): Message[] {
  // They are known by their ids, since a stored result holds only a copy of its call.
  const portableCalls = new Map<string, ToolCall>();
  let callCount = 0;
  const portablePart = (part: ReplyPart): ReplyPart[] => {
    if (part.type === 'text') return visibleText(part);
    if (part.type !== 'call') return [];
    const call = { ...part, id: portableId(callCount++, 'p'), native: undefined };
    portableCalls.set(part.id, call);
    return [call];
  };
  return messages.map((message): Message => {
    if (message.role === 'user') return message;
    if (message.role === 'tool') {
      const results = message.results.map((result) => ({
        ...result,
        call: portableCalls.get(result.call.id) ?? result.call,
      }));
      return { role: 'tool', results };
    }
    if (author !== undefined && message.author === author) return message;
    const parts = message.parts.flatMap(portablePart);
    return {
      role: 'assistant',
      parts: parts.length > 0 ? parts : [{ type: 'text', text: noAnswer }],
    };
  });
}

export function messagesOfHistory(
  history: { role: 'user' | 'assistant'; text: string }[],
): Message[] {
  return history.map(({ role, text }) => ({
    role,
    parts: [textPart(text.trim() ? text : noAnswer)],
  }));
}

function visibleText(part: ReplyText): ReplyText[] {
  const { text } = splitThinking(part.text);
  return text.trim() ? [{ type: 'text', text }] : [];
}

/** Nine letters and digits are what Mistral demands, and what every other provider accepts. */
function portableId(index: number, prefix = 'c'): string {
  return prefix + String(index).padStart(8, '0');
}

export function callsOf(parts: ReplyPart[]): ToolCall[] {
  return parts.filter((part) => part.type === 'call');
}

/**
 * The arguments of a call, to be sent back. Providers refuse a history in which they are not a JSON
 * object.
 */
export function inputOf(call: ToolCall): Data {
  return call.input ?? {};
}

/** The same messages with each call and result told in words, for a model that is sent no tools. */
export function withToolsAsText(messages: Message[]): Message[] {
  return messages.map((message): Message => {
    if (message.role === 'user') return message;
    if (message.role === 'assistant') return { ...message, parts: message.parts.map(callAsText) };
    const parts = message.results.flatMap(({ call, parts }) => [
      textPart(`The result of ${call.name}:`),
      ...parts,
    ]);
    return { role: 'user', parts };
  });
}

function callAsText(part: ReplyPart): ReplyPart {
  if (part.type !== 'call') return part;
  return { type: 'text', text: `(I called ${part.name} with ${toJson(inputOf(part))}.)` };
}
