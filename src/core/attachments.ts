// Files that go with a prompt.
import fs from 'node:fs';
import { isBinary } from './detect.js';
import { codeOf, messageOf } from './errors.js';
import { MiB } from './limits.js';
import { SkillError } from './skill-error.js';
import { decodeWithDoubt } from './text.js';

/** A picture or a PDF, with its data in base64. */
export interface MediaAttachment {
  name: string;
  mimeType: string;
  data: string;
}

export interface TextAttachment {
  name: string;
  text: string;
}

export type Attachment = MediaAttachment | TextAttachment;

/** No provider takes a larger file within a request. */
export const maxAttachmentBytes: number = 50 * MiB;
export const signatureLength = 16;

/** How each kind of file starts, when its bytes are read as Latin-1. */
const signatures: [mimeType: string, start: RegExp][] = [
  ['image/png', /^\x89PNG\r\n/],
  ['image/jpeg', /^\xff\xd8\xff/],
  ['image/gif', /^GIF8[79]a/],
  ['image/webp', /^RIFF.{4}WEBP/s],
  ['application/pdf', /^(\xef\xbb\xbf)?\s*%PDF-\d/],
];

/**
 * The type of a picture or a PDF, judged by its first bytes, since a file's name is often wrong.
 */
export function mediaTypeOf(bytes: Buffer): string | undefined {
  const start = bytes.toString('latin1', 0, signatureLength);
  return signatures.find(([, signature]) => signature.test(start))?.[0];
}

export function isMediaAttachment(attachment: Attachment): attachment is MediaAttachment {
  return 'mimeType' in attachment;
}

/** Bytes as a model can take them. `warn` is told if a text may have been misread. */
export function toAttachment(
  bytes: Buffer,
  name: string,
  warn: (message: string) => void,
): Attachment {
  const mimeType = mediaTypeOf(bytes);
  if (mimeType) {
    if (bytes.length > maxAttachmentBytes) throw tooLarge(name);
    return { name, mimeType, data: bytes.toString('base64') };
  }
  if (isBinary(bytes)) {
    const message = `${name} is not text, a picture (PNG, JPEG, GIF or WebP) or a PDF`;
    throw new SkillError('INVALID_ARGS', message, { hint: 'Convert it to one of those first.' });
  }
  const { text, doubt } = decodeWithDoubt(bytes);
  if (doubt) warn(`${name}: ${doubt}`);
  return { name, text };
}

/** Reads a file, or a pipe such as `<(git diff)`. `name` is what the model and errors call it. */
export function readAttachment(
  file: string,
  name: string,
  warn: (message: string) => void,
): Attachment {
  let bytes: Buffer;
  try {
    bytes = readBounded(file);
  } catch (error) {
    throw new SkillError('INVALID_ARGS', unreadable(name, error), { cause: error });
  }
  if (bytes.length > maxAttachmentBytes) throw tooLarge(name);
  return toAttachment(bytes, name, warn);
}

function readBounded(file: string): Buffer {
  const descriptor = fs.openSync(file, 'r');
  try {
    const chunks: Buffer[] = [];
    const buffer = Buffer.allocUnsafe(MiB);
    for (let length = 0; length <= maxAttachmentBytes; ) {
      const count = fs.readSync(descriptor, buffer);
      if (count === 0) break;
      chunks.push(Buffer.from(buffer.subarray(0, count)));
      length += count;
    }
    return Buffer.concat(chunks);
  } finally {
    fs.closeSync(descriptor);
  }
}

function unreadable(name: string, error: unknown): string {
  if (codeOf(error) === 'ENOENT') return `There is no file ${name}`;
  if (codeOf(error) === 'EISDIR') return `${name} is a folder, not a file`;
  return `${name} cannot be read: ${messageOf(error)}`;
}

function tooLarge(name: string): SkillError {
  const limit = `${maxAttachmentBytes / MiB} MiB`;
  return new SkillError('LIMIT', `${name} is over the limit of ${limit} for an attachment`);
}
