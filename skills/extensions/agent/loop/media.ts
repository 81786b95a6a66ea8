// Pictures and documents that a model cannot take. The model is told which and why, and so is the
// owner.
import { type Log, SkillError } from 'agent-apps';
import { byteSizeOf, formatBytes, isMedia, type MediaPart, type Part, textPart } from '../parts.js';
import type { WireFormat } from '../wire/format.js';
import type { ServerFault } from '../wire/server-fault.js';
import type { CallResult, Message } from './conversation.js';

const pictureWords = /\b(images?|image_url|input_image|vision)\b/i;
const documentWords =
  /\b(pdfs?|documents?|document_url|files?|file_data|input_file|audio|input_audio)\b/i;
const anyMediaWords =
  /multi-?modal|media.?type|mime.?type|inline.?data|only supports text|content.{0,40}string/i;
const crowdedWords =
  /(too many|at most \d+|more than \d+|maximum of \d+|up to \d+) (image|document|file)|many-image/i;

/**
 * Replaces each file in these messages that the format is known to refuse. One that came with the
 * prompt throws.
 */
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

function objectionOf(
  { mediaLimits, model: { provider } }: WireFormat,
  part: MediaPart,
): string | undefined {
  const limit = Object.hasOwn(mediaLimits, part.mimeType) ? mediaLimits[part.mimeType] : undefined;
  if (limit === undefined) {
    return `it is ${part.mimeType}, and ${provider} takes only ${Object.keys(mediaLimits).join(', ')}`;
  }
  const size = byteSizeOf(part);
  if (size <= limit) return undefined;
  return `it has ${formatBytes(size)}, and the limit of ${provider} for ${part.mimeType} is ${formatBytes(limit)}`;
}

/**
 * Takes out the files that a server may be objecting to, and says whether there were any. If the
 * request has too many, the older half goes. Otherwise the newest do, since the server took the
 * request before they came.
 */
export function dropRefusedMedia(
  messages: Message[],
  fault: ServerFault,
  reason: string,
  log: Log,
): boolean {
  const isCrowded = fault.status === 413 || crowdedWords.test(fault.message);
  const isSuspect = (part: Part): boolean =>
    isMedia(part) && (isCrowded || isObjectedTo(part, fault));
  const turns = messages.filter((message) => message.role === 'tool');
  const suspectsByTurn = turns.map(({ results }) =>
    results.filter(({ parts }) => parts.some(isSuspect)),
  );
  const suspects = suspectsByTurn.flat();
  const newest = suspectsByTurn.findLast((results) => results.length > 0) ?? [];
  const olderHalf = suspects.slice(0, Math.ceil(suspects.length / 2));
  replaceMedia(
    isCrowded ? olderHalf : newest,
    (part) => (isSuspect(part) ? reason : undefined),
    log,
  );
  return suspects.length > 0;
}

function isObjectedTo({ mimeType }: MediaPart, { status = 400, message }: ServerFault): boolean {
  // A server's own fault may mention a file in passing, and is retried with the file.
  if (status >= 500 && !/not support|unsupported/i.test(message)) return false;
  const ownWords = mimeType.startsWith('image/') ? pictureWords : documentWords;
  if (ownWords.test(message)) return true;
  const namesOtherKind = pictureWords.test(message) || /\bpdf\b/i.test(message);
  return !namesOtherKind && (status === 415 || anyMediaWords.test(message));
}

export function hasDocuments(messages: Message[]): boolean {
  const parts = messages
    .flatMap((message) => (message.role === 'tool' ? message.results : []))
    .flatMap(({ parts }) => parts);
  return parts.some((part) => isMedia(part) && !part.mimeType.startsWith('image/'));
}

function replaceMedia(
  results: CallResult[],
  objectionTo: (part: MediaPart) => string | undefined,
  log: Log,
): void {
  for (const result of results) {
    result.parts = result.parts.map((part) => {
      const objection = isMedia(part) && objectionTo(part);
      if (!objection) return part;
      log.warn(`The model is not shown ${part.name}: ${objection}`);
      return textPart(`[${part.name} cannot be shown to you: ${objection}]`);
    });
  }
}
