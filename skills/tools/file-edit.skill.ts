import fs from 'node:fs';
import type { Context } from 'agent-apps';
import { decodeText, detectEncoding, type Encoding, encodeText, lineAt } from '#core/text';
import { atPath, maxTextBytes, replaceFile, sniff, tooLarge } from './text-file.js';

export const frontmatter = {
  name: 'file-edit',
  description:
    'Replace one piece of text in a file. It must occur exactly once, so include enough of what surrounds it',
  metadata: {
    tags: ['tool', 'write'],
    params: {
      type: 'object',
      properties: {
        path: { type: 'string', minLength: 1 },
        old: {
          type: 'string',
          minLength: 1,
          description: 'The text to replace, exactly as the file has it',
        },
        new: { type: 'string' },
      },
      required: ['path', 'old', 'new'],
      additionalProperties: false,
    },
  },
};

interface Args {
  path: string;
  old: string;
  new: string;
}

const maxOccurrencesShown = 5;

/**
 * Only the bytes of the match change, so the file keeps its encoding, its byte-order mark and its
 * line endings.
 */
export default function fileEdit(
  ctx: Context,
  args: Args,
): Promise<{ path: string; line: number }> {
  return atPath(ctx, args.path, (file, shown) => {
    if (sniff(file).size > maxTextBytes) throw tooLarge(shown);
    const bytes = fs.readFileSync(file);
    const encoding = detectEncoding(bytes);
    const useCrlf = needsCrlf(decodeText(bytes, encoding), args.old);
    const encode = (text: string): Buffer | undefined =>
      encodeText(useCrlf ? text.replace(/\r?\n/g, '\r\n') : text, encoding);

    const { start, end } = findOnce(encode(args.old), bytes, encoding);
    const replacement = encode(args.new);
    if (!replacement) throw new Error(`it is in ${encoding}, which cannot hold the new text`);
    replaceFile(file, Buffer.concat([bytes.subarray(0, start), replacement, bytes.subarray(end)]));
    return { path: shown, line: lineOfByte(start, bytes, encoding) };
  });
}

/** In a file with both line endings, the old text is first tried as it was given. */
function needsCrlf(text: string, old: string): boolean {
  if (!text.includes('\r\n')) return false;
  const hasBareLineFeed = /(^|[^\r])\n/.test(text);
  return !hasBareLineFeed || !text.includes(old);
}

/** Where the old text is. It is `undefined` if the file's encoding cannot hold it. */
function findOnce(
  old: Buffer | undefined,
  bytes: Buffer,
  encoding: Encoding,
): { start: number; end: number } {
  const offsets = old ? offsetsOf(old, bytes, encoding) : [];
  const [start] = offsets;
  if (!old || start === undefined) {
    throw new Error('the old text is not in the file. Read it again, and mind the spaces');
  }
  if (offsets.length > 1) {
    const lines = offsets.map((offset) => lineOfByte(offset, bytes, encoding)).join(', ');
    throw new Error(
      `the old text occurs more than once (lines ${lines}). Include more of what surrounds it`,
    );
  }
  return { start, end: start + old.length };
}

/** The first few offsets at which a piece starts on the boundary of a character. */
function offsetsOf(piece: Buffer, bytes: Buffer, encoding: Encoding): number[] {
  const bytesPerUnit = encoding.startsWith('utf-16') ? 2 : 1;
  const offsets: number[] = [];
  let offset = bytes.indexOf(piece);
  while (offset >= 0 && offsets.length < maxOccurrencesShown) {
    if (offset % bytesPerUnit === 0) offsets.push(offset);
    offset = bytes.indexOf(piece, offset + 1);
  }
  return offsets;
}

function lineOfByte(offset: number, bytes: Buffer, encoding: Encoding): number {
  const textBefore = decodeText(bytes.subarray(0, offset), encoding);
  return lineAt(textBefore, textBefore.length);
}
