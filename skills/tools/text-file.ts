import fs from 'node:fs';
import { type Context, ctxCwd, SkillError } from 'agent-apps';
import { codeOf, messageOf } from '#core/errors';
import { showPath, statOf, writeAtomically } from '#core/files';
import { MiB } from '#core/limits';
import { decodeText, detectEncoding, type Encoding } from '#core/text';
import { locate } from '../pipeline/matching/locate.js';
import { wholeCharacters } from './bounded-output.js';

/** The most that is read, edited or searched as one text. */
export const maxTextBytes: number = 10 * MiB;

const reasonsByCode: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'a part of the path is a file, not a folder',
  EEXIST: 'a part of the path is a file, not a folder',
  EACCES: 'permission is denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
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

/** The encoding of a file that starts with these bytes, or `undefined` if it is binary. */
export function encodingOf(start: Buffer): Encoding | undefined {
  const encoding = detectEncoding(start);
  const isBinary = !encoding.startsWith('utf-16') && start.subarray(0, 8192).includes(0);
  return isBinary ? undefined : encoding;
}

/** The encoding of a text file, judged by its start. Throws for anything else. */
export function sniff(file: string): { encoding: Encoding; size: number } {
  const stats = fs.statSync(file);
  assertFile(stats);
  const fd = fs.openSync(file, 'r');
  try {
    // A file under /proc has content, although its size is 0.
    const bytes = Buffer.alloc(Math.min(MiB, stats.size || MiB));
    const start = bytes.subarray(0, fs.readSync(fd, bytes));
    const encoding = encodingOf(stats.size > MiB ? wholeCharacters(start) : start);
    if (!encoding) throw new Error(`it is a binary file of ${stats.size} bytes, not text`);
    return { encoding, size: stats.size };
  } finally {
    fs.closeSync(fd);
  }
}

export function tooLarge(shown: string, advice = ''): SkillError {
  const message = `${shown}: the text is over the limit of ${maxTextBytes / MiB} MiB. ${advice}`;
  return new SkillError('LIMIT', message.trim());
}

/** A file of any size, as texts that each end at the end of a line where they can. */
export async function* textPieces(file: string, encoding: Encoding): AsyncIterable<string> {
  const chunks = fs.createReadStream(file, { highWaterMark: MiB });
  const decoder = encoding === 'windows-1252' ? undefined : new TextDecoder(encoding);
  let rest = '';
  for await (const chunk of chunks) {
    const decoded = decoder?.decode(chunk, { stream: true }) ?? decodeText(chunk, encoding);
    const text = rest + decoded;
    const end = text.length > maxTextBytes ? text.length : text.lastIndexOf('\n') + 1;
    rest = text.slice(end);
    if (end > 0) yield text.slice(0, end);
  }
  if (rest) yield rest;
}

/**
 * Writes a file whole or not at all. One that is there keeps its permissions, and is not replaced
 * if they forbid writing.
 */
export function replaceFile(file: string, bytes: Buffer): void {
  const existing = statOf(file);
  if (existing) fs.accessSync(file, fs.constants.W_OK);
  const permissions = existing ? existing.mode & 0o7777 : undefined;
  writeAtomically(file, bytes, permissions);
}
