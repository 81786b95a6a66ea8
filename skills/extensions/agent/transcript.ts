// A conversation as plain data that belongs to no model, and the way back from that.
import { toText } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { conversationOf } from '../../pipeline/prompt.js';
import { keepConversation } from './kept-conversations.js';
import {
  type Message,
  messagesOfHistory,
  portableMessages,
  withToolsAsText,
} from './loop/conversation.js';
import { isMedia, type Part, textOf, textPart } from './parts.js';
import type { ProviderArgs, Session } from './session.js';

interface Exchange {
  /** What was said before the prompt. */
  earlier: Message[];
  prompt: string;
  /** What the run gave, unless it failed. */
  answer: unknown;
}

/** What a person has said to this skill before, or else what its `session` remembers. */
export function earlierMessagesOf(call: Call): Message[] {
  const earlier = call.start.turn?.earlier?.messages as Message[] | undefined;
  // A run changes its messages when it compacts them.
  return earlier
    ? structuredClone(earlier)
    : messagesOfHistory(conversationOf(call)?.history ?? []);
}

/** Hands the conversation to whoever may go on with it, if the model has said anything. */
export function noteTranscript(
  call: Call,
  session: Session,
  prompt: string,
  answer: unknown,
): void {
  if (!call.isOutermost) return;
  const messages = messagesOf(session, { earlier: session.earlier ?? [], prompt, answer });
  if (messages.at(-1)?.role === 'user') return;
  const transcript = { messages, mentionedTools: call.mentionedTools };
  call.start.turn?.onTranscript?.(transcript);
  keepConversation(call, transcript);
}

/**
 * All that has been said in a run. A provider with a loop of its own keeps no record for us, so the
 * record is then made of the prompt, the tools' results and the answer.
 */
function messagesOf(session: Session, { earlier, prompt, answer }: Exchange): Message[] {
  if (session.conversation) {
    return withoutOpenCalls(portableMessages(session.conversation.messages));
  }
  const messages: Message[] = [...earlier, { role: 'user', parts: [textPart(prompt)] }];
  for (const result of session.toolResults) {
    messages.push({ role: 'assistant', parts: [result.call] }, { role: 'tool', results: [result] });
  }
  if (answer !== undefined) {
    messages.push({ role: 'assistant', parts: [textPart(toText(answer) || '(no answer)')] });
  }
  return messages;
}

/** A run that is cut short may end with calls that have no results, which providers refuse. */
function withoutOpenCalls(messages: Message[]): Message[] {
  const last = messages.at(-1);
  const isOpen = last?.role === 'assistant' && last.parts.some(({ type }) => type === 'call');
  return isOpen ? messages.slice(0, -1) : messages;
}

/** The messages as text alone, which is the `history` that every provider is given. */
export function historyOf(messages: Message[]): ProviderArgs['history'] {
  return withToolsAsText(messages).flatMap((message) => {
    if (message.role === 'tool') return [];
    const parts = (message.parts as Part[]).map((part) =>
      isMedia(part) ? textPart(`(${part.name} was attached.)`) : part,
    );
    return { role: message.role, text: textOf(parts) };
  });
}
