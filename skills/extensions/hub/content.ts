// A package's files: reading them, their hash, and writing them.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { MiB, SkillError } from '#kernel';

export interface File {
  bytes: Buffer;
  executable: boolean;
}
export type Item = File | { link: string };

/** By path, with `/` between folders. It has no links. */
export type Content = Map<string, File>;

const most = { files: 10_000, bytes: 100 * MiB, hops: 8 };

export function assertWithinLimits(files: number, bytes: number): void {
  if (files > most.files || bytes > most.bytes)
    throw new SkillError('LIMIT', `The package is over the limit of ${most.files} files or ${most.bytes / MiB} MiB`, {
      hint: 'Name the folder that has the skills, with --folder.',
    });
}

/** Each link becomes a copy of what it leads to, so that nothing in an installed package points anywhere. */
export function contentOf(items: Map<string, Item>): Content {
  const files = [...items].filter((entry): entry is [string, File] => 'bytes' in entry[1]);
  const content: Content = new Map(files);
  let size = files.reduce((sum, [, { bytes }]) => sum + bytes.length, 0);
  for (const [path, item] of items) {
    if (path.split('/').some((part) => /^(\.{0,2}|\.git)$|\\/i.test(part)))
      throw new SkillError('DENIED', `The package has a file at "${path}", which is not a safe path`);
    const target = 'link' in item ? targetOf(path, items) : undefined;
    for (const [other, file] of target ? files : []) {
      if (other !== target && !other.startsWith(`${target}/`)) continue;
      size += file.bytes.length;
      assertWithinLimits(content.set(path + other.slice(target?.length), file).size, size);
    }
  }
  return content;
}

function targetOf(link: string, items: Map<string, Item>): string {
  let path = link;
  for (
    let hops = 0, item = items.get(path);
    item && 'link' in item && hops < most.hops;
    hops++, item = items.get(path)
  ) {
    path = posix.join(posix.dirname(path), item.link).replace(/\/$/, '');
    if (/^([/\\~]|\w:)/.test(item.link) || /^\.\.(\/|$)/.test(path))
      throw new SkillError('DENIED', `The package has a link that leads out of it: ${link} → ${item.link}`);
  }
  return path;
}

/** What is in a folder, but for the names that are left out. */
export function itemsIn(folder: string, leftOut?: RegExp): Map<string, Item> {
  const items = new Map<string, Item>();
  let size = 0;
  const visit = (start: string): void => {
    for (const entry of fs.readdirSync(join(folder, start), { withFileTypes: true })) {
      const [path, full] = [start + entry.name, join(folder, start, entry.name)];
      if (leftOut?.test(entry.name)) continue;
      if (entry.isDirectory()) visit(`${path}/`);
      else if (entry.isSymbolicLink()) items.set(path, { link: fs.readlinkSync(full) });
      else if (entry.isFile()) {
        const stats = fs.statSync(full);
        size += stats.size;
        assertWithinLimits(items.size, size);
        items.set(path, { bytes: fs.readFileSync(full), executable: (stats.mode & 0o100) !== 0 });
      }
    }
  };
  visit('');
  return items;
}

/** Over each path, its length and its bytes, in the order of the paths. Modes are left out, as Windows has none. */
export function integrityOf(items: Map<string, Item>): string {
  const hash = createHash('sha512');
  for (const [path, item] of [...items].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const bytes = 'bytes' in item ? item.bytes : undefined;
    hash.update(`${path}\0${bytes?.length}\0`).update(bytes ?? '');
  }
  return `sha512-${hash.digest('base64')}`;
}

export function writeContent(content: Content, folder: string): void {
  for (const [path, { bytes, executable }] of content) {
    fs.mkdirSync(dirname(join(folder, path)), { recursive: true });
    // Two names that differ only in case must not overwrite each other.
    fs.writeFileSync(join(folder, path), bytes, { flag: 'wx', mode: executable ? 0o755 : 0o644 });
  }
}
