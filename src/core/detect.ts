// Which encoding some bytes are in, and which others they might be in.
import { isAscii, isUtf8 } from 'node:buffer';
import { type CodePage, codePageLibraries, codePages, fromCodePage } from './code-pages.js';
import { KiB } from './limits.js';
import { costOfAscii, costOfReading, fluentCost, nonsenseCost } from './plausibility.js';

/** `utf-8`, `utf-16le`, `utf-16be`, or the name of a code page. */
export type Encoding = string;

export interface Detection {
  /** The likeliest encoding. */
  encoding: Encoding;
  /** The others that are plausible. They may well give the same text. */
  rivals: Encoding[];
  /** The bytes fit no one encoding, so that none can be ruled out. */
  isUnknown?: boolean;
  /** It was not detected: someone has said what it is. */
  isStated?: boolean;
}

interface Candidate {
  name: Encoding;
  cost: number;
}

/** An encoding is plausible unless it costs this many bits more than the likeliest. */
const margin = 7;
const sampleBytes = 8 * KiB;
/** How much of the ASCII before another character tells chardet of the language. */
const contextBytes = 32;

/** From the bell to the carriage return, DOS's end of file, and the escape of colour codes. */
const textControls = [0x07, 0x08, 0x09, 0x0a, 0x0b, 0x0c, 0x0d, 0x1a, 0x1b];
const dosPages = ['cp850', 'ibm866'];
/**
 * A corner or a branch, and then a line, as DOS programs such as `tree` draw them: ├─── or ╔═══.
 */
const lineArt = /(?<![\x80-\xff])[\xc0\xc3\xda]\xc4{2}|[\xc8\xc9\xcc]\xcd{3}|\xc4{8}|\xcd{8}/;

/** A UTF-8 sequence, or else a single byte, in text that was read as Latin-1. */
export const highBytes: RegExp =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** Give it all of a file, since a part may look like another encoding than the whole. */
export function detect(bytes: Buffer): Detection {
  const marked = markedEncoding(bytes);
  if (marked) return { encoding: marked, rivals: [] };
  if (isUtf8(bytes)) return { encoding: 'utf-8', rivals: rivalsOfUtf8(bytes) };

  const sample = sampleOf(bytes);
  const words = wordsOf(sample);
  const candidates = rankCodePages(sample, words);
  const damagedUtf8 = asDamagedUtf8(sample, words);
  if (damagedUtf8) candidates.push(damagedUtf8);
  candidates.sort((a, b) => a.cost - b.cost);

  const [best, ...others] = candidates as [Candidate, ...Candidate[]];
  const isMixed = best.name === 'utf-8' && hasRunOfStrays(bytes);
  if (isMixed || isNonsense(best, words) || losesBytes(bytes, best.name)) {
    return { encoding: best.name, rivals: others.map(({ name }) => name), isUnknown: true };
  }
  const rivals = others.filter(({ name, cost }) => {
    if (name === 'windows-1252' && mayListWesternLetters(words)) return true;
    return cost < best.cost + margin;
  });
  return { encoding: best.name, rivals: rivals.map(({ name }) => name) };
}

/** A list of letters such as àéîõü is no word, and so would pass for Russian without any doubt. */
function mayListWesternLetters(words: Buffer): boolean {
  const text = words.toString('latin1');
  const isEachOnce = new Set(text).size === text.length;
  return isEachOnce && /^[ß-ïñ-öø-üÿ]+$/i.test(text);
}

/** The encoding that the start of a file shows beyond doubt, if it shows one. */
export function markedEncoding(start: Buffer): Encoding | undefined {
  if (start[0] === 0xff && start[1] === 0xfe) return 'utf-16le';
  if (start[0] === 0xfe && start[1] === 0xff) return 'utf-16be';
  if (start[0] === 0xef && start[1] === 0xbb && start[2] === 0xbf) return 'utf-8';
  return unmarkedUtf16(start.subarray(0, 512));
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

/**
 * A few Chinese or Korean words can be valid UTF-8 by chance: 学校 in GBK is ѧУ. Real UTF-8 is
 * cleared without loading a library.
 */
function rivalsOfUtf8(bytes: Buffer): Encoding[] {
  if (isAscii(bytes) || !hasOnlyEverydayPairs(bytes)) return [];
  const words = wordsOf(sampleOf(bytes));
  if (countOddRuns(words.toString()) === 0) return [];
  const pages = codePages.filter((page) => page.wideCharacter && page.name !== 'gb18030');
  const candidates = pages
    .map((page) => ({ name: page.name, cost: costOfReading(words, page) }))
    .filter((candidate) => costPerHighByte(candidate, words) < fluentCost)
    .sort((a, b) => a.cost - b.cost);
  return candidates.map(({ name }) => name);
}

/** Whether valid UTF-8 has only bytes that the everyday characters of those code pages have. */
function hasOnlyEverydayPairs(bytes: Buffer): boolean {
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index] as number;
    if (byte >= 0x80 && (byte <= 0xa0 || byte >= 0xe0)) return false;
  }
  return true;
}

/** Runs of characters of two bytes that are a word in no language. */
function countOddRuns(text: string): number {
  const runs = text.match(/(?<![a-z\x80-\u07ff])[\x80-\u07ff]+(?![a-z\x80-\u07ff])/gi) ?? [];
  const ordinaryRuns = [
    /^[\xa0-\xff]+$/,
    /^[«»]?[\u00c0-\u02af]+[«»]?$/,
    /^«?[Ѐ-Я]*[а-џґғқңүұһәө]*»?$/,
    /^[«°±]?[Ά-Ω]*[ά-ώ]*[»²³]?$/,
    /^[Ա-Ֆ]*[ա-և]*$/,
    /^[א-ת][\u05b0-\u05f4]*$/,
    /^[\u0600-\u06ff]+$/,
    /^[\u02bb\u02bc]$/,
  ];
  return runs.filter((run) => !ordinaryRuns.some((pattern) => pattern.test(run))).length;
}

/** One character pasted in from another encoding must not garble all the others. */
function asDamagedUtf8(sample: Buffer, words: Buffer): Candidate | undefined {
  const piecesOf = (part: Buffer): string[] => part.toString('latin1').match(highBytes) ?? [];
  const isSequence = (piece: string): boolean => piece.length > 1;
  const inSample = piecesOf(sample);
  if (inSample.filter(isSequence).length * 2 < inSample.length) return undefined;

  const pieces = piecesOf(words);
  const ascii = costOfAscii(words.length - pieces.join('').length);
  const high = pieces.reduce((sum, piece) => sum + costOfUtf8Piece(piece), 0);
  return { name: 'utf-8', cost: ascii + high + 14 * countOddRuns(words.toString()) };
}

/** Within UTF-8, a stray byte or two are taken for Windows-1252. More are something else. */
function hasRunOfStrays(bytes: Buffer): boolean {
  return /\ufffd\P{ASCII}{0,8}\ufffd\P{ASCII}|\P{ASCII}\ufffd{2}/u.test(bytes.toString());
}

/** Pairs of bytes are often UTF-8 by chance, but Western letters and triples seldom are. */
function costOfUtf8Piece(piece: string): number {
  if (piece.length === 1) return 14;
  return piece.length === 2 && piece > '\xc4' ? 11 : 7;
}

function rankCodePages(sample: Buffer, words: Buffer): Candidate[] {
  const matches = codePageLibraries().chardet().analyse(sample);
  const confidenceIn = ({ name, chardetNames = [] }: CodePage): number => {
    const names = [name, ...chardetNames];
    return matches.find((match) => names.includes(match.name.toLowerCase()))?.confidence ?? 0;
  };
  // chardet's confidence runs from 0 to 100 however little it has seen.
  const bitsPerPoint = Math.min(0.3, sample.length / 300);
  const hasLineArt = lineArt.test(sample.toString('latin1'));
  return codePages.map((page) => {
    const written = hasLineArt && dosPages.includes(page.name) ? withoutLines(words, page) : words;
    const cost = page.cost + costOfReading(written, page) - bitsPerPoint * confidenceIn(page);
    return { name: page.name, cost };
  });
}

/** The lines of a drawing are no writing, and so are left out of what is judged as such. */
function withoutLines(words: Buffer, { name }: CodePage): Buffer {
  const text = fromCodePage(words, name);
  return Buffer.from(words.filter((_byte, index) => !/[\u2500-\u259f]/.test(text[index] ?? '')));
}

/** A code page that has no character for some of the bytes is not all that the file is in. */
function losesBytes(bytes: Buffer, encoding: Encoding): boolean {
  return encoding !== 'utf-8' && fromCodePage(bytes, encoding).includes('\ufffd');
}

function isNonsense(candidate: Candidate, words: Buffer): boolean {
  // A rare sign or two, such as ÷, is no reason to doubt a file.
  const allowance = 20;
  const cost = candidate.cost - allowance;
  return costPerHighByte({ ...candidate, cost }, words) > nonsenseCost;
}

function costPerHighByte({ cost }: Candidate, words: Buffer): number {
  const high = words.filter((byte) => byte >= 0x80).length;
  return (cost - costOfAscii(words.length - high)) / high;
}

/**
 * The passages that are not ASCII, each once, however far into the file they lie. A passage ends at
 * a byte below `0`, which is never a part of a longer character.
 */
function sampleOf(bytes: Buffer): Buffer {
  const text = bytes.toString('latin1');
  const passage = /[\x80-\xff][^\n]{0,80}[0-\xff]{0,8192}/g;
  const passages = new Set<string>();
  let size = 0;
  let previousEnd = 0;
  for (const { 0: found, index } of text.matchAll(passage)) {
    const before = text.slice(Math.max(previousEnd, index - contextBytes), index);
    const whole = before.slice(before.lastIndexOf('\n') + 1) + found;
    previousEnd = index + found.length;
    if (!passages.has(whole)) size += whole.length;
    passages.add(whole);
    if (size >= sampleBytes) break;
  }
  return Buffer.from([...passages].join('\n'), 'latin1');
}

/** The words that are not ASCII. Each counts once, since a repeat is no further evidence. */
function wordsOf(sample: Buffer): Buffer {
  const words = sample.toString('latin1').split(/[^0-\xff]+/);
  const distinct = new Set(words.filter((word) => /[\x80-\xff]/.test(word)));
  return Buffer.from([...distinct].join('\n'), 'latin1');
}

/** A short run of random bytes may have no NUL, but it has control codes that no text has. */
export function isBinary(start: Buffer): boolean {
  const head = start.subarray(0, 8192);
  if (markedEncoding(head)?.startsWith('utf-16')) return false;
  if (head.includes(0)) return true;
  if (isUtf8(head)) return false;
  const controlCount = head.filter((byte) => byte < 0x20 && !textControls.includes(byte)).length;
  return controlCount >= 2 && controlCount > head.length * 0.03;
}
