// A conversation as plain data that belongs to no model, and the way back from that.
import { toText } from 'agent-apps';
import { type Message, portableMessages, withToolsAsText } from './loop/conversation.js';
import { isMedia, type Part, textOf, textPart } from './parts.js';
import type { ProviderArgs, Session } from './session.js';

export interface Exchange {
  /** What was said before the prompt. */
  earlier: Message[];
  prompt: string;
  /** What the run gave, unless it failed. */
  answer: unknown;
}

/**
 * All that has been said in a run. A provider with a loop of its own keeps no record for us, so the
 * record is then made of the prompt, the tools' results and the answer.
 */
export function messagesOf(session: Session, { earlier, prompt, answer }: Exchange): Message[] {
  if (session.conversation)
    return withoutOpenCalls(portableMessages(session.conversation.messages));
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
