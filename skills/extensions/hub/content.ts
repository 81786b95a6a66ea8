// A package's files: reading them, their hash, and writing them.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { SkillError } from 'agent-apps';
import { MiB } from '#core/limits';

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
    throw new SkillError(
      'LIMIT',
      `The package is over the limit of ${most.files} files or ${most.bytes / MiB} MiB`,
      {
        hint: 'Name the folder that has the skills, with --folder.',
      },
    );
}

/** Each link becomes a copy of what it leads to, so that nothing in an installed package points anywhere. */
export function contentOf(items: Map<string, Item>): Content {
  const content: Content = new Map();
  let [count, size] = [0, 0];
  /** `within` are the folders that are being copied, to which a link must not lead back. */
  const copy = (from: string, to: string, within: string[]): void => {
    const item = items.get(from);
    size += item && 'bytes' in item ? item.bytes.length : 0;
    assertWithinLimits(++count, size);
    if (item && 'bytes' in item) content.set(to, item);
    else if (item) {
      const target = follow(from, items, 0);
      if (target && ![from, ...within].some((path) => `${path}/`.startsWith(`${target}/`)))
        copy(target, to, [from, ...within]);
    } else
      for (const path of items.keys())
        if (path.startsWith(`${from}/`)) copy(path, to + path.slice(from.length), within);
  };
  for (const path of items.keys()) {
    if (path.split('/').some((part) => /^(\.{0,2}|\.git)$|\\/i.test(part)))
      throw new SkillError(
        'DENIED',
        `The package has a file at "${path}", which is not a safe path`,
      );
    copy(path, path, []);
  }
  return content;
}

/** Where a path leads, a step at a time as the system would go. The top of the package is `''`. */
function follow(path: string, items: Map<string, Item>, hops: number): string {
  const item = items.get(path);
  if (!item || 'bytes' in item) return path;
  if (hops > most.hops)
    throw new SkillError('DENIED', `The package has links that go in a circle, at ${path}`);
  const leaving = new SkillError(
    'DENIED',
    `The package has a link that leads out of it: ${path} → ${item.link}`,
  );
  if (/^([/\\]|\w:)/.test(item.link)) throw leaving;
  return item.link.split('/').reduce(
    (at, part) => {
      if (at === '' && part === '..') throw leaving;
      return follow(posix.join(at, part).replace(/^\.$/, ''), items, hops + 1);
    },
    posix.dirname(path).replace(/^\.$/, ''),
  );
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
