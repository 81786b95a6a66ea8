import { isUtf8 } from 'node:buffer';

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252';

/**
 * Bytes 0x80 to 0x9F, the only ones where Windows-1252 is not Latin-1. Some Node releases decode
 * them wrongly.
 */
const windows1252High = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** A UTF-8 sequence, or else a single byte, in text that was read as Latin-1. */
const highBytes =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

export function detectEncoding(bytes: Buffer): Encoding {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return 'utf-8';
  const utf16 = unmarkedUtf16(bytes.subarray(0, 512));
  if (utf16) return utf16;
  return isUtf8(bytes) || isMostlyUtf8(bytes) ? 'utf-8' : 'windows-1252';
}

/** One character pasted in from another encoding must not garble all the others. */
function isMostlyUtf8(bytes: Buffer): boolean {
  const pieces = bytes.toString('latin1', 0, 1 << 20).match(highBytes) ?? [];
  const sequences = pieces.filter((piece) => piece.length > 1);
  return sequences.length * 2 >= pieces.length;
}

/**
 * Without a byte-order mark, UTF-16 shows as a zero in most bytes of one parity and in few of the
 * other.
 */
function unmarkedUtf16(head: Buffer): Encoding | undefined {
  if (head.length < 4 || !head.includes(0)) return undefined;
  const shareOfZeros = (parity: number): number =>
    head.filter((byte, index) => byte === 0 && index % 2 === parity).length / (head.length / 2);
  const even = shareOfZeros(0);
  const odd = shareOfZeros(1);
  if (odd > 0.6 && even < 0.1) return 'utf-16le';
  if (even > 0.6 && odd < 0.1) return 'utf-16be';
  return undefined;
}

/** Text however it was saved, without its byte-order mark. Line endings are left alone. */
export function decodeText(bytes: Buffer, encoding: Encoding = detectEncoding(bytes)): string {
  if (encoding === 'windows-1252') return fromWindows1252(bytes.toString('latin1'));
  const text = encoding === 'utf-8' ? fromUtf8(bytes) : new TextDecoder(encoding).decode(bytes);
  return text.replace(/^\ufeff+/, '');
}

function fromWindows1252(latin1: string): string {
  return latin1.replace(/[\x80-\x9f]/g, (char) =>
    windows1252High.charAt(char.charCodeAt(0) - 0x80),
  );
}

function fromUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const decode = (piece: string): string =>
    piece.length > 1 ? Buffer.from(piece, 'latin1').toString() : fromWindows1252(piece);
  return bytes.toString('latin1').replace(highBytes, decode);
}

/** Text however it was saved, with `\n` line endings. */
export function decodeSource(bytes: Buffer): string {
  return decodeText(bytes).replace(/\r{1,2}\n|\r/g, '\n');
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
  const latin1 = text.replace(/[^\p{ASCII}]/gu, (char) => {
    const index = windows1252High.indexOf(char);
    return index === -1 ? char : String.fromCharCode(0x80 + index);
  });
  return /[\u0100-\uffff]/.test(latin1) ? undefined : Buffer.from(latin1, 'latin1');
}

/** The control characters but newline and tab, and the marks that reverse the direction of text. */
const unprintable = /[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Text from files and models, made unable to move the cursor or recolour the terminal. */
export function printable(text: string): string {
  return text.replace(unprintable, (char) => (char === '\r' ? '' : '\ufffd'));
}
