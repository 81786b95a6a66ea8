import { isUtf8 } from 'node:buffer';
import { type Detection, detect } from './detect.js';
import { SkillError } from './skill-error.js';
import { decodeText, decodeWithDoubt, encodeText } from './text.js';

/** The byte-order marks of UTF-8 and of both kinds of UTF-16, in hexadecimal. */
const byteOrderMark = /^(efbbbf|fffe|feff)/;

/**
 * Encodes a text with the encoding, byte-order mark and line endings of the file that it replaces.
 * `verbatimTail` follows the text, and keeps the line endings that it has. Throws if the encoding
 * is in doubt and the result depends on it.
 */
export function encodeLike(original: Buffer, text: string, verbatimTail = ''): Buffer {
  const detection = detect(original);
  const { encoding } = detection;
  const { text: oldText, doubt } = decodeWithDoubt(original, detection);
  const markInHex = byteOrderMark.exec(original.toString('hex', 0, 3))?.[0] ?? '';
  const mark = Buffer.from(markInHex, 'hex');
  const lineEnding = /\r?\n|\r/.exec(oldText)?.[0] ?? '\n';
  const content = text.replaceAll('\n', lineEnding) + verbatimTail;

  const isUnicode = encoding.startsWith('utf-16') || (isUtf8(original) && !doubt);
  const bytes = isUnicode
    ? encodeText(content, encoding)
    : encodeLines(content, original.subarray(mark.length), detection, doubt !== undefined);
  if (bytes) return Buffer.concat([mark, bytes]);
  // A text that the file's encoding cannot hold is saved as UTF-8, if it was surely read rightly.
  if (!doubt) return Buffer.from(content);
  throw new SkillError('FAILED', `The file is not changed, since ${doubt}. Save it as UTF-8`);
}

/** A line that has not changed keeps its bytes. Under doubt, any other must be ASCII. */
function encodeLines(
  text: string,
  original: Buffer,
  detection: Detection,
  isInDoubt: boolean,
): Buffer | undefined {
  const oldLines = new Map<string, Buffer>();
  for (const line of original.toString('latin1').split(/[\r\n]/)) {
    const bytes = Buffer.from(line, 'latin1');
    const decoded = decodeText(bytes, detection.encoding);
    // Two lines may read alike only because neither could be read.
    if (isInDoubt && oldLines.get(decoded)?.equals(bytes) === false) return undefined;
    oldLines.set(decoded, bytes);
  }
  const pieces: Buffer[] = [];
  for (const piece of text.split(/([\r\n]+)/)) {
    const mayEncode = !isInDoubt || /^\p{ASCII}*$/u.test(piece);
    const bytes = oldLines.get(piece) ?? (mayEncode && encodeForAll(piece, detection));
    if (!bytes) return undefined;
    pieces.push(bytes);
  }
  return Buffer.concat(pieces);
}

/** The bytes of a text, if they are the same in every plausible encoding. */
export function encodeForAll(text: string, { encoding, rivals }: Detection): Buffer | undefined {
  const bytes = encodeText(text, encoding);
  const isSameInAll = bytes && rivals.every((rival) => encodeText(text, rival)?.equals(bytes));
  return isSameInAll ? bytes : undefined;
}
