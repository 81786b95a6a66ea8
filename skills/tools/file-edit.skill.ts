import fs from 'node:fs';
import type { Context } from 'agent-apps';
import { codePages } from '#core/code-pages';
import { detect, type Encoding } from '#core/detect';
import { replaceFile } from '#core/replace-file';
import { decodeText, encodeText, lineAt } from '#core/text';
import { adviseEncoding, cannotHold, dependsOnEncoding, statedEncoding } from './file-encoding.js';
import { atPath, maxTextBytes, sniff, tooLarge } from './text-file.js';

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
        encoding: {
          type: 'string',
          description: 'Such as gbk or windows-1251. Needed only if it is reported to be in doubt',
        },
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
  encoding?: string;
}

/** The bytes from `start` to `end` give way to `replacement`. */
interface Edit {
  start: number;
  end: number;
  replacement: Buffer;
}

const maxOccurrencesShown = 5;

/**
 * Only the bytes of the match change, so the file keeps its encoding, its byte-order mark and its
 * line endings. An edit is made only if it is the same in every plausible encoding.
 */
export default function fileEdit(
  ctx: Context,
  args: Args,
): Promise<{ path: string; line: number }> {
  const stated = statedEncoding(args.encoding);
  return atPath(ctx, args.path, (file, shown) => {
    if (sniff(file, stated?.encoding).size > maxTextBytes) throw tooLarge(shown);
    const bytes = fs.readFileSync(file);
    const detection = stated ?? detect(bytes);
    const edit = planEdit(args, bytes, detection.encoding);
    const isCertain = detection.rivals.every((rival) => isSame(edit, planEdit(args, bytes, rival)));
    if (!isCertain) throw dependsOnEncoding(detection, adviseEncoding(bytes, detection));
    if (edit instanceof Error) throw edit;

    const { start, end, replacement } = edit;
    replaceFile(file, Buffer.concat([bytes.subarray(0, start), replacement, bytes.subarray(end)]));
    return { path: shown, line: lineOfByte(start, bytes, detection.encoding) };
  });
}

/** The edit if the file is in that encoding, or else why it could not be made. */
function planEdit(args: Args, bytes: Buffer, encoding: Encoding): Edit | Error {
  const useCrlf = needsCrlf(decodeText(bytes, encoding), args.old);
  const encode = (text: string): Buffer | undefined =>
    encodeText(useCrlf ? text.replace(/\r?\n/g, '\r\n') : text, encoding);

  const old = encode(args.old);
  const offsets = old ? offsetsOf(old, bytes, encoding) : [];
  const [start] = offsets;
  if (!old || start === undefined) {
    return new Error('the old text is not in the file. Read it again, and mind the spaces');
  }
  if (offsets.length > 1) {
    const lines = offsets.map((offset) => lineOfByte(offset, bytes, encoding)).join(', ');
    return new Error(
      `the old text occurs more than once (lines ${lines}). Include more of what surrounds it`,
    );
  }
  const replacement = encode(args.new);
  if (!replacement) return cannotHold(encoding, 'the new text');
  return { start, end: start + old.length, replacement };
}

function isSame(a: Edit | Error, b: Edit | Error): boolean {
  if (a instanceof Error) return b instanceof Error && a.message === b.message;
  if (b instanceof Error) return false;
  return a.start === b.start && a.end === b.end && a.replacement.equals(b.replacement);
}

/** In a file with both line endings, the old text is first tried as it was given. */
function needsCrlf(text: string, old: string): boolean {
  if (!text.includes('\r\n')) return false;
  const hasBareLineFeed = /(^|[^\r])\n/.test(text);
  return !hasBareLineFeed || !text.includes(old);
}

/** The first few offsets at which a piece lies in whole characters. */
function offsetsOf(piece: Buffer, bytes: Buffer, encoding: Encoding): number[] {
  const isBoundary = boundariesIn(bytes, encoding);
  const offsets: number[] = [];
  let offset = bytes.indexOf(piece);
  while (offset >= 0 && offsets.length < maxOccurrencesShown) {
    if (isBoundary(offset) && isBoundary(offset + piece.length)) offsets.push(offset);
    offset = bytes.indexOf(piece, offset + 1);
  }
  return offsets;
}

/** In Shift-JIS, GBK and their kin, the second byte of a character may look like ASCII. */
function boundariesIn(bytes: Buffer, encoding: Encoding): (offset: number) => boolean {
  if (encoding.startsWith('utf-16')) return (offset) => offset % 2 === 0;
  const wideCharacter = codePages.find(({ name }) => name === encoding)?.wideCharacter;
  if (!wideCharacter) return () => true;
  const isWithinCharacter = new Uint8Array(bytes.length + 1);
  for (const match of bytes.toString('latin1').matchAll(new RegExp(wideCharacter, 'g'))) {
    isWithinCharacter.fill(1, match.index + 1, match.index + match[0].length);
  }
  return (offset) => !isWithinCharacter[offset];
}

function lineOfByte(offset: number, bytes: Buffer, encoding: Encoding): number {
  const textBefore = decodeText(bytes.subarray(0, offset), encoding);
  return lineAt(textBefore, textBefore.length);
}
