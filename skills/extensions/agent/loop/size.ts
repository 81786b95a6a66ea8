// Sizes in tokens, as estimated without a tokenizer. They are compared with each other, or scaled
// by a server's count.
import type { Part } from '../parts.js';
import type { Message, ReplyPart } from './conversation.js';

export const bytesInAToken = 4;
/** A large picture costs about this much on most models. */
const mediaTokens = 1500;
/** The role and the framing of a message. */
const messageTokens = 4;

/** A part is not changed once it is in a conversation, so a long one is measured only once. */
const partSizes = new WeakMap<Part | ReplyPart, number>();

export function sizeOfText(text: string): number {
  return Math.ceil(Buffer.byteLength(text) / bytesInAToken);
}

export function sizeOfParts(parts: (Part | ReplyPart)[]): number {
  return parts.reduce((sum, part) => sum + sizeOfPart(part), 0);
}

function sizeOfPart(part: Part | ReplyPart): number {
  if (part.type === 'media') return mediaTokens;
  const size = partSizes.get(part) ?? sizeOfText(part.text);
  partSizes.set(part, size);
  return size;
}

export function sizeOfMessages(messages: Message[]): number {
  return messages.reduce((sum, message) => sum + sizeOfMessage(message), 0);
}

function sizeOfMessage(message: Message): number {
  if (message.role !== 'tool') return messageTokens + sizeOfParts(message.parts);
  return message.results.reduce((sum, { parts }) => sum + messageTokens + sizeOfParts(parts), 0);
}
