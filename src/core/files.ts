import fs from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { mixHash } from './hash.js';

/** Follows links. A path that is missing, forbidden or a loop of links has no stats. */
export function statOf(path: string): fs.Stats | undefined {
  try {
    return fs.statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/**
 * A number that changes whenever the file does: a hash of its size, times and inode. A file written
 * a moment ago can be written again within the same tick of the file system's clock, so its stamp
 * is `NaN`, which equals nothing.
 */
export function stampOf(stats: fs.Stats | undefined): number {
  if (!stats) return 0;
  const { size, mtimeMs, ctimeMs, ino } = stats;
  // A time in whole seconds suggests a file system whose clock ticks only every second or two.
  const tickMs = ctimeMs % 1000 === 0 ? 2000 : 20;
  if (Math.abs(Date.now() - ctimeMs) < tickMs) return Number.NaN;
  let hash = mixHash(1, size);
  hash = mixHash(hash, mtimeMs * 1000);
  hash = mixHash(hash, ino);
  hash = mixHash(hash, ctimeMs * 1000);
  // A number holds 53 bits exactly, which leaves room for 20 bits of the time beside the hash.
  return (hash >>> 0) * 2 ** 20 + (Math.floor(ctimeMs) % 2 ** 20);
}

/** True for the folder itself and for all below it. Compares the paths as written. */
export function isInside(folder: string, path: string): boolean {
  const relativePath = relative(folder, path);
  const leadsUp = relativePath === '..' || relativePath.startsWith(`..${sep}`);
  return !leadsUp && !isAbsolute(relativePath);
}

/** A folder and all above it, nearest first. */
export function ancestorsOf(folder: string): string[] {
  const parent = dirname(folder);
  return parent === folder ? [folder] : [folder, ...ancestorsOf(parent)];
}

/** A chain of links that is longer than this is taken for a loop, as it is by Linux. */
const maxLinkHops = 40;

/**
 * An absolute path with its links resolved. Where it does not exist, this is where writing to it
 * would lead.
 */
export function realPath(path: string, hops = 0): string {
  try {
    return fs.realpathSync.native(path);
  } catch {
    if (dirname(path) === path) return path;
    const parent = realPath(dirname(path), hops);
    const resolved = join(parent, basename(path));
    const target = hops < maxLinkHops ? linkTarget(resolved) : undefined;
    if (target === undefined) return resolved;
    return realPath(resolve(parent, target), hops + 1);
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
  if (!isAbsolute(path) || !isInside(cwd, path)) return path;
  return relative(cwd, path) || '.';
}

/**
 * Writes under a temporary name and renames, so that a reader sees the old content or the new,
 * never a part.
 */
export function writeAtomically(file: string, content: string | Uint8Array, mode?: number): void {
  const random = Math.random().toString(36).slice(2);
  const temporary = join(dirname(file), `.${process.pid}-${random}.tmp`);
  try {
    fs.writeFileSync(temporary, content, { flag: 'wx', mode });
    if (mode !== undefined) fs.chmodSync(temporary, mode);
    fs.renameSync(temporary, file);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  }
}
