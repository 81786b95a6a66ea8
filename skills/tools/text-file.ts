import fs from 'node:fs';
import { type Context, ctxCwd, SkillError } from 'agent-apps';
import { type Encoding, isBinary, markedEncoding } from '#core/detect';
import { codeOf, messageOf } from '#core/errors';
import { showPath } from '#core/files';
import { KiB, MiB } from '#core/limits';
import { locate } from '../pipeline/matching/locate.js';

/** The most that is read, edited or searched as one text. */
export const maxTextBytes: number = 10 * MiB;

const reasonsByCode: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'a part of the path is a file, not a folder',
  EEXIST: 'a part of the path is a file, not a folder',
  EACCES: 'permission is denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file would be larger than the system allows',
  ELOOP: 'its links go in a loop',
};

/**
 * Runs `work` on the place that a path argument leads to. A failure names the path as it was given.
 */
export async function atPath<Result>(
  ctx: Context,
  path: string,
  work: (real: string, shown: string) => Result,
): Promise<Awaited<Result>> {
  try {
    const cwd = ctxCwd(ctx);
    const real = locate(path, { cwd, env: ctx.env });
    return await work(real, showPath(real, cwd));
  } catch (cause) {
    if (cause instanceof SkillError && cause.code !== 'FAILED') throw cause;
    const reason = reasonsByCode[codeOf(cause) ?? ''] ?? messageOf(cause);
    throw new SkillError('FAILED', `${path}: ${reason}`, { cause });
  }
}

/** A device or a pipe would never end, and must not be replaced by a write. */
export function assertFile(stats: fs.Stats): void {
  if (stats.isDirectory()) throw new Error('it is a folder, not a file');
  if (!stats.isFile()) throw new Error('it is not a regular file');
}

/**
 * The size of a text file, and its encoding if that is UTF-16. Throws for anything else. A `stated`
 * encoding is believed.
 */
export function sniff(file: string, stated?: Encoding): { utf16?: Encoding; size: number } {
  const stats = fs.statSync(file);
  assertFile(stats);
  const { size } = stats;
  if (stated?.startsWith('utf-16')) return { utf16: stated, size };
  const fd = fs.openSync(file, 'r');
  try {
    const bytes = Buffer.alloc(8 * KiB);
    const start = bytes.subarray(0, fs.readSync(fd, bytes));
    if (isBinary(start)) throw new Error(`it is a binary file of ${size} bytes, not text`);
    const marked = markedEncoding(start);
    if (!marked?.startsWith('utf-16')) return { size };
    if (stated) throw new Error(`it is in ${marked}, not in ${stated}`);
    return { utf16: marked, size };
  } finally {
    fs.closeSync(fd);
  }
}

export function tooLarge(shown: string, advice = ''): SkillError {
  const message = `${shown}: the text is over the limit of ${maxTextBytes / MiB} MiB. ${advice}`;
  return new SkillError('LIMIT', message.trim());
}

/**
 * A file of any size, as texts that each end at the end of a line where they can. Unless it is in
 * UTF-16, each byte is given as one character, since the lines can be found without decoding them.
 */
export async function* textPieces(file: string, utf16?: Encoding): AsyncIterable<string> {
  const chunks = fs.createReadStream(file, { highWaterMark: MiB });
  const decoder = utf16 ? new TextDecoder(utf16) : undefined;
  let rest = '';
  for await (const chunk of chunks) {
    const decoded = decoder?.decode(chunk, { stream: true }) ?? chunk.toString('latin1');
    const text = rest + decoded;
    const end = text.length > maxTextBytes ? text.length : text.lastIndexOf('\n') + 1;
    rest = text.slice(end);
    if (end > 0) yield text.slice(0, end);
  }
  if (rest) yield rest;
}
