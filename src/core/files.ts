import fs from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';

/** Follows links. A path that is missing, forbidden or a loop of links has no stats. */
export function statOf(path: string): fs.Stats | undefined {
  try {
    return fs.statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/**
 * A number that changes whenever the file does: a hash of its size, times and inode. A file written a moment ago can be
 * written again within the same tick of the file system's clock, so its stamp is `NaN`, which equals nothing.
 */
export function stampOf(stats: fs.Stats | undefined): number {
  if (!stats) return 0;
  const { size, mtimeMs, ctimeMs, ino } = stats;
  if (Math.abs(Date.now() - ctimeMs) < (ctimeMs % 1000 === 0 ? 2000 : 20)) return Number.NaN;
  return (
    (mix(mix(mix(mix(1, size), mtimeMs * 1000), ino), ctimeMs * 1000) >>> 0) * 2 ** 20 +
    (Math.floor(ctimeMs) % 2 ** 20)
  );
}

function mix(hash: number, value: number): number {
  return Math.imul(((hash << 13) | (hash >>> 19)) ^ value, 0x1e3779b1);
}

/** True for the folder itself and for all below it. Compares the paths as written. */
export function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

/** A folder and all above it, nearest first. */
export function ancestorsOf(folder: string): string[] {
  const parent = dirname(folder);
  return parent === folder ? [folder] : [folder, ...ancestorsOf(parent)];
}

/** An absolute path with its links resolved. Where it does not exist, this is where writing to it would lead. */
export function realPath(path: string, hops = 0): string {
  try {
    return fs.realpathSync.native(path);
  } catch {
    if (dirname(path) === path) return path;
    const parent = realPath(dirname(path), hops);
    const target = hops < 40 ? linkTarget(join(parent, basename(path))) : undefined;
    return target === undefined
      ? join(parent, basename(path))
      : realPath(resolve(parent, target), hops + 1);
  }
}

function linkTarget(path: string): string | undefined {
  try {
    return fs.readlinkSync(path);
  } catch {
    return undefined;
  }
}

/** A path as short as it can be shown to someone in `cwd`. */
export function showPath(path: string, cwd: string): string {
  return isAbsolute(path) && isInside(cwd, path) ? relative(cwd, path) || '.' : path;
}

/** Writes under a temporary name and renames, so that a reader sees the old content or the new, never a part. */
export function writeAtomically(file: string, content: string | Uint8Array, mode?: number): void {
  const temporary = join(
    dirname(file),
    `.${process.pid}-${Math.random().toString(36).slice(2)}.tmp`,
  );
  try {
    fs.writeFileSync(temporary, content, { flag: 'wx', mode });
    if (mode !== undefined) fs.chmodSync(temporary, mode);
    fs.renameSync(temporary, file);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  }
}
