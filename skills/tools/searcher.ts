import { isAscii } from 'node:buffer';
import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import type { Detection } from '#core/detect';
import { detect, isBinary } from '#core/detect';
import { messageOf } from '#core/errors';
import { KiB } from '#core/limits';
import { characterBoundary, decodeText, decodeWithDoubt } from '#core/text';
import { maxJudgedBytes } from './file-encoding.js';

const maxExcerptLength = 300;
const negativeLookAround = /\(\?<?!/;
const plainAsciiText = /^[\w ,:;'"<>=@#%&!/-]+$/;

export interface MatchingLine {
  line: number;
  text: string;
}

/**
 * Finds a pattern's lines in one file after another. Most files are small and do not match, and
 * those cost least.
 */
export class Searcher {
  readonly tooLarge: string[] = [];
  /** Why a file may have been misread, for those where that could change what is found. */
  readonly doubts: Map<string, string> = new Map();
  private readonly inFile: RegExp;
  private readonly inLine: RegExp;
  /** The pattern's bytes, if it is plain ASCII text. */
  private readonly literal: Buffer | undefined;
  private readonly buffer = Buffer.allocUnsafe(256 * KiB);

  constructor(
    pattern: string,
    private readonly stated?: Detection,
  ) {
    const source = pattern.replace(/^\(\?i\)/, '');
    let flags = source === pattern ? '' : 'i';
    if (source.includes('\\p{')) flags += 'u';
    try {
      this.inLine = new RegExp(source, flags);
      // Across lines, a negative look-around could see what it cannot within one.
      this.inFile = negativeLookAround.test(source) ? /^/ : new RegExp(source, `${flags}m`);
    } catch (error) {
      throw new SkillError('INVALID_ARGS', `pattern is not valid: ${messageOf(error)}`);
    }
    this.literal = plainAsciiText.test(pattern) ? Buffer.from(pattern) : undefined;
  }

  search(file: string, limit: number): MatchingLine[] {
    const text = this.candidateText(file);
    if (text === undefined || !this.inFile.test(text)) return [];
    const lines = text.replace(/\r?\n$/, '').split(/\r?\n/);
    const matches: MatchingLine[] = [];
    for (const [index, line] of lines.entries()) {
      const match = this.inLine.exec(line);
      if (!match) continue;
      matches.push({ line: index + 1, text: excerpt(line, match.index) });
      if (matches.length >= limit) break;
    }
    return matches;
  }

  private candidateText(file: string): string | undefined {
    const bytes = this.read(file);
    if (!bytes?.length) return undefined;
    if (this.stated?.encoding.startsWith('utf-16')) return decodeText(bytes, this.stated.encoding);
    // Only UTF-16 spells ASCII in other bytes.
    if (this.literal && !bytes.includes(this.literal) && !mayBeUtf16(bytes)) return undefined;
    if (isAscii(bytes) && !bytes.includes(0)) return bytes.toString('latin1');
    if (isBinary(bytes)) return undefined;
    const detection = this.stated ?? detect(bytes);
    const { text, doubt } = decodeWithDoubt(bytes, detection);
    if (doubt && this.mayMatch(bytes, detection)) this.doubts.set(file, doubt);
    return text;
  }

  private mayMatch(bytes: Buffer, { encoding, rivals }: Detection): boolean {
    return [encoding, ...rivals].some((name) => this.inFile.test(decodeText(bytes, name)));
  }

  private read(file: string): Buffer | undefined {
    let fd: number | undefined;
    try {
      fd = fs.openSync(file, fs.constants.O_RDONLY);
      const size = fs.readSync(fd, this.buffer, 0, this.buffer.length, 0);
      if (size < this.buffer.length) return this.buffer.subarray(0, size);
      if (isBinary(this.buffer)) return undefined;
      if (fs.fstatSync(fd).size <= maxJudgedBytes) return fs.readFileSync(fd);
      this.tooLarge.push(file);
    } catch {
      // It has gone, or may not be read.
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
    return undefined;
  }
}

/** UTF-16 starts with a byte-order mark, or has a zero in its first two bytes. */
function mayBeUtf16(bytes: Buffer): boolean {
  return bytes[0] === 0 || bytes[1] === 0 || (bytes[0] as number) >= 0xfe;
}

/** A long line, cut to the part around the match. */
function excerpt(line: string, matchOffset: number): string {
  if (line.length <= maxExcerptLength) return line;
  const start = characterBoundary(line, matchOffset - maxExcerptLength / 3);
  const end = characterBoundary(line, start + maxExcerptLength);
  const before = start > 0 ? '…' : '';
  const after = end < line.length ? '…' : '';
  return before + line.slice(start, end) + after;
}
