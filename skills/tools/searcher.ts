import { isAscii } from 'node:buffer';
import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { KiB, MiB } from '#core/limits';
import { characterBoundary, decodeText } from '#core/text';
import { encodingOf } from './text-file.js';

const largestFile = 64 * MiB;
const longestExcerpt = 300;

/**
 * Finds a pattern's lines in one file after another. Most files are small and do not match, and
 * those cost least.
 */
export class Searcher {
  readonly tooLarge: string[] = [];
  private readonly inFile: RegExp;
  private readonly inLine: RegExp;
  /** The pattern's bytes, if it is plain ASCII text. */
  private readonly literal: Buffer | undefined;
  private readonly buffer = Buffer.allocUnsafe(256 * KiB);

  constructor(pattern: string) {
    const source = pattern.replace(/^\(\?i\)/, '');
    const flags = source === pattern ? '' : 'i';
    try {
      const unicode = source.includes('\\p{') ? 'u' : '';
      this.inLine = new RegExp(source, flags + unicode);
      // Across lines, a negative look-around could see what it cannot within one.
      this.inFile = /\(\?<?!/.test(source) ? /^/ : new RegExp(source, `${flags}${unicode}m`);
    } catch (error) {
      throw new SkillError('INVALID_ARGS', `pattern is not valid: ${messageOf(error)}`);
    }
    this.literal = /^[\w ,:;'"<>=@#%&!/-]+$/.test(pattern) ? Buffer.from(pattern) : undefined;
  }

  search(file: string, most: number): { line: number; text: string }[] {
    const text = this.candidateText(file);
    if (text === undefined || !this.inFile.test(text)) return [];
    const found: { line: number; text: string }[] = [];
    for (const [index, line] of text
      .replace(/\r?\n$/, '')
      .split(/\r?\n/)
      .entries()) {
      const match = this.inLine.exec(line);
      if (match && found.push({ line: index + 1, text: excerpt(line, match.index) }) >= most) break;
    }
    return found;
  }

  private candidateText(file: string): string | undefined {
    const bytes = this.read(file);
    if (!bytes?.length) return undefined;
    // Only UTF-16 spells ASCII in other bytes, and it has zeros near its start.
    if (
      this.literal &&
      !bytes.includes(this.literal) &&
      bytes[0] !== 0 &&
      bytes[1] !== 0 &&
      (bytes[0] as number) < 0xfe
    )
      return undefined;
    if (isAscii(bytes) && !bytes.includes(0)) return bytes.toString('latin1');
    const encoding = encodingOf(bytes);
    return encoding && decodeText(bytes, encoding);
  }

  private read(file: string): Buffer | undefined {
    let fd: number | undefined;
    try {
      fd = fs.openSync(file, 0);
      const size = fs.readSync(fd, this.buffer, 0, this.buffer.length, 0);
      if (size < this.buffer.length) return this.buffer.subarray(0, size);
      if (!encodingOf(this.buffer)) return undefined;
      if (fs.fstatSync(fd).size <= largestFile) return fs.readFileSync(fd);
      this.tooLarge.push(file);
    } catch {
      // It has gone, or may not be read.
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
    return undefined;
  }
}

/** A long line, cut to the part around the match. */
function excerpt(line: string, at: number): string {
  if (line.length <= longestExcerpt) return line;
  const start = characterBoundary(line, at - longestExcerpt / 3);
  const end = characterBoundary(line, start + longestExcerpt);
  return `${start > 0 ? '…' : ''}${line.slice(start, end)}${end < line.length ? '…' : ''}`;
}
