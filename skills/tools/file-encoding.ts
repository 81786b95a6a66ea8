// How the file tools settle which encoding a file is in.
import { isAscii } from 'node:buffer';
import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import { codePageLibraries, codePages } from '#core/code-pages';
import { type Detection, detect, type Encoding, markedEncoding } from '#core/detect';
import { MiB } from '#core/limits';
import { decodeText, printable, shorten } from '#core/text';
import { wholeCharacters } from './bounded-output.js';

/** A file up to this size is judged by all of its bytes. */
export const maxJudgedBytes: number = 64 * MiB;

const maxReadingsShown = 4;
const readingLength = 40;

/** Other names of code pages, without their punctuation, that `TextDecoder` does not know. */
const aliases: Record<string, Encoding> = {
  utf16le: 'utf-16le',
  utf16be: 'utf-16be',
  cp874: 'windows-874',
  cp932: 'shift_jis',
  shiftjis: 'shift_jis',
  cp936: 'gbk',
  cp949: 'euc-kr',
  euckr: 'euc-kr',
  eucjp: 'euc-jp',
  cp950: 'big5',
};

/** What an `encoding` argument says, which leaves no doubt. */
export function statedEncoding(label: string | undefined): Detection | undefined {
  if (label === undefined) return undefined;
  const encoding = standardName(label.trim().toLowerCase());
  if (encoding) return { encoding, rivals: [], isStated: true };
  const names = ['utf-8', 'utf-16le', 'utf-16be', ...codePages.map(({ name }) => name)];
  const hint = `Use one of ${names.join(', ')}.`;
  throw new SkillError('INVALID_ARGS', `There is no encoding named ${label}`, { hint });
}

function standardName(label: string): Encoding | undefined {
  const bare = label.replace(/[-_ ]/g, '');
  if (Object.hasOwn(aliases, bare)) return aliases[bare];
  let name = label;
  try {
    name = new TextDecoder(label).encoding;
    if (name.startsWith('utf-')) return name;
  } catch {
    // The DOS code pages have no label in the web's standard, and are the only others allowed.
    if (!/^cp(437|7\d\d|8[56]\d)$/.test(label)) return undefined;
  }
  return codePageLibraries().iconv().encodingExists(name) ? name : undefined;
}

/** The encoding of a file of any size. A huge one is judged from where it stops being ASCII. */
export function detectInFile(file: string): Detection {
  const { size } = fs.statSync(file);
  if (size <= maxJudgedBytes) return detect(fs.readFileSync(file));
  const fd = fs.openSync(file, 'r');
  try {
    const bytes = Buffer.allocUnsafe(maxJudgedBytes);
    const blockAt = (position: number, length: number): Buffer =>
      bytes.subarray(0, fs.readSync(fd, bytes, 0, length, position));
    const marked = markedEncoding(blockAt(0, MiB));
    if (marked) return { encoding: marked, rivals: [] };
    let position = 0;
    while (position < size && isAscii(blockAt(position, MiB))) position += MiB;
    return detect(wholeCharacters(blockAt(position, maxJudgedBytes)));
  } finally {
    fs.closeSync(fd);
  }
}

/** Shows how the first line that is not ASCII reads in each encoding, so that one can be chosen. */
export function adviseEncoding(bytes: Buffer, { encoding, rivals }: Detection): string {
  const passage = /[a-z]{0,12}[\x80-\xff][^\r\n]{0,200}/i.exec(bytes.toString('latin1'))?.[0] ?? '';
  const readings = [encoding, ...rivals].slice(0, maxReadingsShown).map((name) => {
    const reading = decodeText(Buffer.from(passage, 'latin1'), name);
    return `${name} reads "${printable(shorten(reading, readingLength))}"`;
  });
  return `Say which it is with the argument encoding: ${readings.join(', ')}`;
}

export function cannotHold(encoding: Encoding, what: string): Error {
  return new Error(
    `it is in ${encoding}, which cannot hold ${what}. If it is in another encoding, give that ` +
      'as the argument encoding. Or else write all of it anew, which makes it UTF-8',
  );
}

export function dependsOnEncoding({ encoding, rivals }: Detection, advice: string): Error {
  const names = [encoding, ...rivals].slice(0, maxReadingsShown).join(' or ');
  const doubt = `its encoding is in doubt (${names}), and the change depends on it`;
  return new Error(`${doubt}, so nothing was changed. ${advice}`);
}
