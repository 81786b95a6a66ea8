import { decodeText, detectEncoding, encodeText, lineAt } from '#core/text';

/** The header of a markdown skill, as it is written. */
interface HeaderText {
  /** The opening fence, with any shebang line and blank lines before it. */
  opening: string;
  yaml: string;
  closing: string;
  /** The line of the file on which the YAML starts. */
  firstLine: number;
}

const fencedHeader = /^((?:#!.*\n)?\s*---[^\n]*\n)((?:.*\n)*?)(-{3,}[^\S\n]*(?:\n|$))/;
/** The byte-order marks of UTF-8 and of both kinds of UTF-16, in hexadecimal. */
const byteOrderMark = /^(efbbbf|fffe|feff)/;

export function headerOf(text: string): HeaderText | undefined {
  const match = fencedHeader.exec(text);
  if (!match) return undefined;
  const [, opening = '', yaml = '', closing = ''] = match;
  return { opening, yaml, closing, firstLine: lineAt(opening, opening.length) };
}

/**
 * Encodes a text with the encoding, byte-order mark and line endings of the file that it replaces.
 * `verbatimTail` follows the text, and keeps the line endings that it has.
 */
export function encodeLike(original: Buffer, text: string, verbatimTail = ''): Buffer {
  const mark = byteOrderMark.test(original.toString('hex', 0, 3)) ? '\ufeff' : '';
  const lineEnding = /\r?\n|\r/.exec(decodeText(original))?.[0] ?? '\n';
  const content = text.replaceAll('\n', lineEnding) + verbatimTail;
  // A text that the file's encoding cannot hold is saved as UTF-8.
  return encodeText(mark + content, detectEncoding(original)) ?? Buffer.from(content);
}
