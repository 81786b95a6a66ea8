import fs from 'node:fs';
import { decodeText, detectEncoding, encodeText, lineAt } from '#core/text';
import type { Call } from '#kernel/context/context';
import { atPath, mostTextBytes, replaceFile, sniff, tooLarge } from './text-file.js';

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

/**
 * Only the bytes of the match change, so the file keeps its encoding, its byte-order mark and its
 * line endings.
 */
export default function fileEdit(ctx: Call, args: Args): Promise<{ path: string; line: number }> {
  return atPath(ctx, args.path, (file, shown) => {
    if (sniff(file).size > mostTextBytes) throw tooLarge(shown);
    const bytes = fs.readFileSync(file);
    const encoding = detectEncoding(bytes);
    const text = decodeText(bytes, encoding);
    const isCrlf = text.includes('\r\n') && (!/(^|[^\r])\n/.test(text) || !text.includes(args.old));
    const encode = (piece: string): Buffer | undefined =>
      encodeText(isCrlf ? piece.replace(/\r?\n/g, '\r\n') : piece, encoding);
    const [old, replacement] = [encode(args.old), encode(args.new)];
    const lineOf = (at: number): number =>
      lineAt(decodeText(bytes.subarray(0, at), encoding), Infinity);

    const places = old ? placesOf(old, bytes, encoding.startsWith('utf-16') ? 2 : 1) : [];
    const [at] = places;
    if (!old || at === undefined)
      throw new Error('the old text is not in the file. Read it again, and mind the spaces');
    if (places.length > 1)
      throw new Error(
        `the old text occurs more than once (lines ${places.map(lineOf).join(', ')}). Include more of what surrounds it`,
      );
    if (!replacement) throw new Error(`it is in ${encoding}, which cannot hold the new text`);
    replaceFile(
      file,
      Buffer.concat([bytes.subarray(0, at), replacement, bytes.subarray(at + old.length)]),
    );
    return { path: shown, line: lineOf(at) };
  });
}

/** The first few offsets at which a piece starts on the boundary of a character. */
function placesOf(piece: Buffer, bytes: Buffer, unit: number): number[] {
  const places: number[] = [];
  for (
    let at = bytes.indexOf(piece);
    at >= 0 && places.length < 5;
    at = bytes.indexOf(piece, at + 1)
  ) {
    if (at % unit === 0) places.push(at);
  }
  return places;
}
