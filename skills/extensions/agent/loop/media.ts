// Pictures and documents that a model cannot take. The model is told which and why, and so is the owner.
import { type Log, SkillError } from '#kernel';
import { byteSizeOf, formatBytes, isMedia, type MediaPart, textPart } from '../parts.js';
import type { WireFormat } from '../wire/format.js';
import type { ServerFault } from '../wire/server-fault.js';
import type { CallResult, Message } from './conversation.js';

const mediaWords =
  /image|vision|multi-?modal|\bpdf|document|audio|\bfile|media|mime|inline.?data|only supports text|content.{0,40}string/i;

/** Replaces each file in these messages that the format is known to refuse. One that came with the prompt throws. */
export function fitMedia(messages: Message[], format: WireFormat, log: Log): void {
  const objectionTo = (part: MediaPart): string | undefined => objectionOf(format, part);
  for (const message of messages) {
    if (message.role === 'tool') replaceMedia(message.results, objectionTo, log);
    if (message.role !== 'user') continue;
    for (const part of message.parts.filter(isMedia)) {
      const objection = objectionTo(part);
      if (objection) throw new SkillError('LIMIT', `${part.name} cannot be shown: ${objection}`);
    }
  }
}

function objectionOf({ mediaLimits, model: { provider } }: WireFormat, part: MediaPart): string | undefined {
  const limit = Object.hasOwn(mediaLimits, part.mimeType) ? mediaLimits[part.mimeType] : undefined;
  if (limit === undefined) {
    return `it is ${part.mimeType}, and ${provider} takes only ${Object.keys(mediaLimits).join(', ')}`;
  }
  const size = byteSizeOf(part);
  if (size <= limit) return undefined;
  return `it has ${formatBytes(size)}, and the limit of ${provider} for ${part.mimeType} is ${formatBytes(limit)}`;
}

export function isAboutMedia({ status, message }: ServerFault): boolean {
  return status === 415 || mediaWords.test(message);
}

/** Takes out the newest files that tools have given, as the likeliest cause of a refusal. False if there are none. */
export function dropNewestMedia(messages: Message[], reason: string, log: Log): boolean {
  const turns = messages.filter((message) => message.role === 'tool');
  const newest = turns.findLast(({ results }) => results.some(({ parts }) => parts.some(isMedia)));
  if (newest) replaceMedia(newest.results, () => reason, log);
  return newest !== undefined;
}

function replaceMedia(results: CallResult[], objectionTo: (part: MediaPart) => string | undefined, log: Log): void {
  for (const result of results) {
    result.parts = result.parts.map((part) => {
      const objection = isMedia(part) && objectionTo(part);
      if (!objection) return part;
      log.warn(`The model is not shown ${part.name}: ${objection}`);
      return textPart(`[${part.name} cannot be shown to you: ${objection}]`);
    });
  }
}
