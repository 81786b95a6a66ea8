// Changes to a user's own file, which must stay the same file and never be left half written.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, messageOf } from './errors.js';
import { realPath, statOf, writeAtomically } from './files.js';

/**
 * With these, a file may be writable although no other can take its place: it has another owner,
 * its folder is read-only, or it is mounted by itself, as in a container.
 */
const irreplaceableCodes = ['EPERM', 'EACCES', 'EINVAL', 'EROFS', 'EBUSY', 'EXDEV'];

/**
 * Writes a file whole or not at all. One that is there keeps its owner, its permissions and its
 * links, and is not changed if its permissions forbid writing.
 */
export function replaceFile(path: string, content: string | Buffer): void {
  const file = realPath(path);
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
  const stats = statOf(file);
  if (!stats) {
    writeAtomically(file, bytes);
    return;
  }
  fs.accessSync(file, fs.constants.W_OK);
  // A rename would leave the file's other names with the old content.
  const isReplaced = stats.nlink <= 1 && renameOver(file, bytes, stats);
  if (!isReplaced) overwrite(file, bytes);
}

/** Adds all of the bytes to the end of a file, or none of them. */
export function appendToFile(file: string, bytes: Buffer): void {
  const fd = fs.openSync(file, 'a');
  const { size } = fs.fstatSync(fd);
  let written = 0;
  try {
    while (written < bytes.length) written += fs.writeSync(fd, bytes, written);
  } catch (error) {
    // What another process has added meanwhile must not be cut off.
    if (fs.fstatSync(fd).size === size + written) fs.ftruncateSync(fd, size);
    throw error;
  } finally {
    fs.closeSync(fd);
  }
}

/** False if the file cannot be replaced by one that is like it. */
function renameOver(file: string, bytes: Buffer, like: fs.Stats): boolean {
  let temporary: string | undefined;
  try {
    temporary = writeTemporary(dirname(file), bytes, like);
    fs.renameSync(temporary, file);
    return true;
  } catch (error) {
    if (temporary) fs.rmSync(temporary, { force: true });
    if (irreplaceableCodes.includes(codeOf(error) ?? '')) return false;
    throw error;
  }
}

/** The old content is kept in a copy until the new is on the disk. */
function overwrite(file: string, bytes: Buffer): void {
  const old = fs.readFileSync(file);
  const fd = fs.openSync(file, 'r+');
  try {
    const copy = keepCopy(file, old);
    try {
      writeOver(fd, bytes);
    } catch (error) {
      restore(fd, old, copy);
      throw error;
    }
    fs.rmSync(copy);
  } finally {
    fs.closeSync(fd);
  }
}

function keepCopy(file: string, bytes: Buffer): string {
  try {
    return writeTemporary(dirname(file), bytes);
  } catch (error) {
    if (!irreplaceableCodes.includes(codeOf(error) ?? '')) throw error;
    return writeTemporary(process.getBuiltinModule('node:os').tmpdir(), bytes);
  }
}

function restore(fd: number, old: Buffer, copy: string): void {
  try {
    writeOver(fd, old);
  } catch (cause) {
    const message = `it could not be written (${messageOf(cause)}). Its old content is in ${copy}`;
    throw new Error(message, { cause });
  }
  fs.rmSync(copy);
}

/** The file is cut only afterwards, so that it keeps the room that its old content needs. */
function writeOver(fd: number, bytes: Buffer): void {
  let written = 0;
  while (written < bytes.length) {
    written += fs.writeSync(fd, bytes, written, bytes.length - written, written);
  }
  fs.ftruncateSync(fd, bytes.length);
  fs.fsyncSync(fd);
}

/** Gives the path of a new file, which is private unless it is `like` another. */
function writeTemporary(folder: string, bytes: Buffer, like?: fs.Stats): string {
  const random = Math.random().toString(36).slice(2);
  const temporary = join(folder, `.${process.pid}-${random}.tmp`);
  const fd = fs.openSync(temporary, 'wx', 0o600);
  try {
    writeOver(fd, bytes);
    if (like) copyOwnership(fd, like);
    return temporary;
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  } finally {
    fs.closeSync(fd);
  }
}

function copyOwnership(fd: number, { uid, gid, mode }: fs.Stats): void {
  const own = fs.fstatSync(fd);
  if (own.uid !== uid || own.gid !== gid) fs.fchownSync(fd, uid, gid);
  // The mode comes last, since a change of owner clears the set-user-ID bit.
  fs.fchmodSync(fd, mode & 0o7777);
}
