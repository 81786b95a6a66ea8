import { isAscii, isUtf8 } from 'node:buffer';
import { fromCodePage, fromWindows1252, toCodePage } from './code-pages.js';
import { type Detection, detect, type Encoding, highBytes } from './detect.js';

export interface Decoded {
  text: string;
  /** Why the text may be wrong, as a clause that can follow a file's name. It quotes no text. */
  doubt?: string;
}

/** Is told of a file whose text may have been misread. */
export type OnDoubt = (file: string, doubt: string) => void;

const maxRivalsNamed = 3;

/**
 * Text however it was saved, without its byte-order mark. Line endings are left alone. To learn
 * whether the encoding was a guess, use `decodeWithDoubt`.
 */
export function decodeText(bytes: Buffer, encoding: Encoding = detect(bytes).encoding): string {
  if (!encoding.startsWith('utf-')) return fromCodePage(bytes, encoding);
  const text = encoding === 'utf-8' ? fromUtf8(bytes) : new TextDecoder(encoding).decode(bytes);
  return text.replace(/^\ufeff+/, '');
}

/** For a part of a file, give the `detection` of the whole. */
export function decodeWithDoubt(bytes: Buffer, detection: Detection = detect(bytes)): Decoded {
  const { encoding, rivals, isUnknown, isStated } = detection;
  const text = decodeText(bytes, encoding);
  if (isUnknown && !isAscii(bytes)) {
    return { text, doubt: `its encoding is unknown or mixed, and it was read as ${encoding}` };
  }
  const differing = rivals.filter((rival) => decodeText(bytes, rival) !== text);
  if (differing.length > 0) {
    const others = differing.slice(0, maxRivalsNamed).join(' or ');
    const doubt = `its encoding is in doubt: it was read as ${encoding}, but may be ${others}`;
    return { text, doubt };
  }
  const isDamaged =
    encoding === 'utf-8' ? isStated && !isUtf8(bytes) : hasLostBytes(text, encoding);
  if (isDamaged) {
    return { text, doubt: `it was read as ${encoding}, but some of it is in another encoding` };
  }
  return { text };
}

function hasLostBytes(text: string, encoding: Encoding): boolean {
  return !encoding.startsWith('utf-') && text.includes('\ufffd');
}

function fromUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const decode = (piece: string): string =>
    piece.length > 1 ? Buffer.from(piece, 'latin1').toString() : fromWindows1252(piece);
  return bytes.toString('latin1').replace(highBytes, decode);
}

/** Text however it was saved, with `\n` line endings. `warn` is told if it may be misread. */
export function decodeSource(bytes: Buffer, warn?: (doubt: string) => void): string {
  const { text, doubt } = decodeWithDoubt(bytes);
  if (doubt) warn?.(`${doubt}. Save it as UTF-8`);
  return text.replace(/\r{1,2}\n|\r/g, '\n');
}

/** The number of the line on which an offset lies. */
export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}

/**
 * How far back the start of a character is looked for. An emoji of a family takes 11 code units.
 */
const longestCharacter = 32;

/**
 * The nearest place at or before `offset` where a text can be cut without splitting a character.
 */
export function characterBoundary(text: string, offset: number): number {
  if (offset <= 0) return 0;
  if (offset >= text.length) return text.length;
  // The segmenter is slow to start, and nothing below the combining marks joins its neighbour.
  if (text.charCodeAt(offset) < 0x300 && text.charCodeAt(offset - 1) < 0x300) return offset;
  const start = Math.max(0, offset - longestCharacter);
  const segments = new Intl.Segmenter().segment(text.slice(start, offset + 2));
  return start + (segments.containing(offset - start)?.index ?? 0);
}

/** The start of a text, in at most `length` UTF-16 code units and in whole characters. */
export function truncate(text: string, length: number): string {
  return text.slice(0, characterBoundary(text, length));
}

/** The start of a text, in at most `bytes` of UTF-8 and in whole characters. */
export function truncateBytes(text: string, bytes: number): string {
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(Math.max(0, bytes)));
  return truncate(text, read);
}

/** One line of at most `length` characters. */
export function shorten(text: string, length: number): string {
  const line = text.replace(/\s+/g, ' ').trim();
  return line.length > length ? `${truncate(line, length - 1)}…` : line;
}

/** `maxItems`, `max_items` and `MAX_ITEMS` as `max-items`. */
export function kebabCase(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])/g, '$1-$2')
    .replaceAll('_', '-')
    .toLowerCase();
}

/** Words as a POSIX shell would have to be given them. */
export function quoteWords(words: string[]): string {
  return words.map(quoteWord).join(' ');
}

function quoteWord(word: string): string {
  const isPlain = /^[\w./:@,+%=-]+$/.test(word);
  return isPlain ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/**
 * The bytes of a text in an encoding, without a byte-order mark; `undefined` if it has a character
 * that does not fit.
 */
export function encodeText(text: string, encoding: Encoding): Buffer | undefined {
  if (encoding === 'utf-8') return Buffer.from(text);
  if (encoding === 'utf-16le') return Buffer.from(text, 'utf16le');
  if (encoding === 'utf-16be') return Buffer.from(text, 'utf16le').swap16();
  return toCodePage(text, encoding);
}

/** The control characters but newline and tab, and the marks that reverse the direction of text. */
const unprintable = /[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Text from files and models, made unable to move the cursor or recolour the terminal. */
export function printable(text: string): string {
  return text.replace(unprintable, (char) => (char === '\r' ? '' : '\ufffd'));
}
