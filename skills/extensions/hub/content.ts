// A package's files: reading them, their hash, and writing them.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { SkillError } from 'agent-apps';
import { MiB } from '#core/limits';

interface File {
  bytes: Buffer;
  executable: boolean;
}
export type Item = File | { link: string };

/** By path, with `/` between folders. It has no links. */
export type Content = Map<string, File>;

const maxFiles = 10_000;
const maxBytes = 100 * MiB;
const maxLinkHops = 8;

/** A part of a path that is empty, `.`, `..` or `.git`, or that has a backslash. */
const unsafePart = /^(\.{0,2}|\.git)$|\\/i;
const absolutePath = /^([/\\]|\w:)/;

export function assertWithinLimits(files: number, bytes: number): void {
  if (files <= maxFiles && bytes <= maxBytes) return;
  const message = `The package is over the limit of ${maxFiles} files or ${maxBytes / MiB} MiB`;
  throw new SkillError('LIMIT', message, {
    hint: 'Name the folder that has the skills, with --folder.',
  });
}

/** Each link becomes a copy of its target, so that nothing that is installed points anywhere. */
export function contentOf(items: Map<string, Item>): Content {
  const content: Content = new Map();
  let count = 0;
  let size = 0;

  /** `openLinks` are the links whose targets are being copied. */
  function copy(from: string, to: string, openLinks: string[]): void {
    const item = items.get(from);
    count++;
    if (item && 'bytes' in item) size += item.bytes.length;
    assertWithinLimits(count, size);
    if (!item) copyFolder(from, to, openLinks);
    else if ('bytes' in item) content.set(to, item);
    else copyTarget(from, to, [from, ...openLinks]);
  }

  function copyFolder(from: string, to: string, openLinks: string[]): void {
    for (const path of items.keys()) {
      if (path.startsWith(`${from}/`)) copy(path, to + path.slice(from.length), openLinks);
    }
  }

  /** A link to a folder that it lies in is dropped, because its copy would never end. */
  function copyTarget(link: string, to: string, openLinks: string[]): void {
    const target = follow(link, items, 0);
    const leadsBack =
      target === '' || openLinks.some((path) => `${path}/`.startsWith(`${target}/`));
    if (!leadsBack) copy(target, to, openLinks);
  }

  for (const path of items.keys()) {
    if (path.split('/').some((part) => unsafePart.test(part))) {
      const message = `The package has a file at "${path}", which is not a safe path`;
      throw new SkillError('DENIED', message);
    }
    copy(path, path, []);
  }
  return content;
}

/** Where a path leads, a step at a time as the system would go. The top of the package is `''`. */
function follow(path: string, items: Map<string, Item>, hops: number): string {
  const item = items.get(path);
  if (!item || 'bytes' in item) return path;
  if (hops > maxLinkHops) {
    throw new SkillError('DENIED', `The package has links that go in a circle, at ${path}`);
  }
  if (absolutePath.test(item.link)) throw leadsOut(path, item.link);
  let position = withoutDot(posix.dirname(path));
  for (const part of item.link.split('/')) {
    if (position === '' && part === '..') throw leadsOut(path, item.link);
    position = follow(withoutDot(posix.join(position, part)), items, hops + 1);
  }
  return position;
}

function withoutDot(path: string): string {
  return path === '.' ? '' : path;
}

function leadsOut(path: string, link: string): SkillError {
  return new SkillError('DENIED', `The package has a link that leads out of it: ${path} → ${link}`);
}

/** What is in a folder, but for the files and folders whose names match `ignored`. */
export function itemsIn(folder: string, ignored?: RegExp): Map<string, Item> {
  const items = new Map<string, Item>();
  let size = 0;

  function visit(prefix: string): void {
    for (const entry of fs.readdirSync(join(folder, prefix), { withFileTypes: true })) {
      if (ignored?.test(entry.name)) continue;
      const path = prefix + entry.name;
      const file = join(folder, path);
      if (entry.isDirectory()) {
        visit(`${path}/`);
      } else if (entry.isSymbolicLink()) {
        items.set(path, { link: fs.readlinkSync(file) });
      } else if (entry.isFile()) {
        const stats = fs.statSync(file);
        size += stats.size;
        assertWithinLimits(items.size, size);
        items.set(path, { bytes: fs.readFileSync(file), executable: (stats.mode & 0o100) !== 0 });
      }
    }
  }

  visit('');
  return items;
}

/**
 * A hash over each path, its length and its bytes, in the order of the paths. Modes are left out,
 * as Windows has none.
 */
export function integrityOf(items: Map<string, Item>): string {
  const hash = createHash('sha512');
  const sorted = [...items].sort(([a], [b]) => (a < b ? -1 : 1));
  for (const [path, item] of sorted) {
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
