import fs from 'node:fs';
import { sep } from 'node:path';
import type { Cache } from '../core/cache.js';
import { codeOf } from '../core/errors.js';
import { realPath } from '../core/files.js';
import { limits } from '../core/limits.js';
import { type Listing, listingOf, type Origin, type Place, SkillEntry } from './entry.js';
import type { Formats } from './formats.js';
import { HeaderStore } from './header-store.js';
import { isSkillFile } from './read.js';
import type { Watch } from './watch.js';

/** One entry of the search path. */
export interface SearchFolder {
  path: string;
  origin: Origin;
  /** Only the files directly in it. */
  flat?: boolean;
  skip?: (path: string) => boolean;
}

export interface Scan {
  skills: SkillEntry[];
  /** What could not be looked at. A broken skill is among the skills, with its problem. */
  warnings: string[];
}

/**
 * A file or a folder in the cached index. While its stamp is unchanged, a folder's `children` and
 * a file's `skill` are still right.
 */
interface IndexNode {
  name: string;
  link?: true;
  stamp?: number;
  children?: IndexNode[];
  skill?: Listing;
}

/**
 * Finds the skills in a folder. With a warm index it reads no file and no folder, and costs a
 * `stat` of each.
 */
export function scanFolder(
  folder: SearchFolder,
  cache: Cache | undefined,
  watch: Watch,
  formats?: Formats,
): Scan {
  if (!watch.look(folder.path).stats?.isDirectory()) return { skills: [], warnings: [] };
  const key = `${folder.flat ? 'flat' : 'deep'} ${folder.path} ${formats?.key}`;
  const index = cache?.read<IndexNode>('index', key) ?? { name: '' };
  const scanner = new Scanner(folder, watch, new HeaderStore(folder.path, cache), formats);
  scanner.visit(index, folder.path, realPath(folder.path), 0);
  if (scanner.hasChangedIndex) cache?.write('index', key, index);
  return { skills: scanner.skills, warnings: scanner.warnings };
}

class Scanner {
  readonly skills: SkillEntry[] = [];
  readonly warnings: string[] = [];
  hasChangedIndex = false;
  /** The real paths of the folders so far, so that a loop of links ends. */
  private readonly visited = new Set<string>();

  constructor(
    private readonly folder: SearchFolder,
    private readonly watch: Watch,
    private readonly headers: HeaderStore,
    private readonly formats: Formats | undefined,
  ) {}

  visit(node: IndexNode, path: string, real: string, depth: number): void {
    if (depth > 0 && this.folder.skip?.(path)) return;
    const { stats, stamp } = this.watch.look(path);
    const place = { origin: this.folder.origin, source: path, real, stamp };
    if (stats?.isFile()) this.visitFile(node, place);
    else if (stats?.isDirectory()) this.visitFolder(node, place, depth);
  }

  private visitFile(node: IndexNode, place: Place): void {
    const { source, stamp } = place;
    if (!node.skill && !isSkillFile(node.name)) {
      const workflow = this.formats?.entryAt(place);
      if (workflow) this.skills.push(workflow);
      return;
    }
    if (node.stamp !== stamp || !node.skill) {
      const header = this.headers.get(source, stamp);
      // Without a stamp, the next scan reads the file again.
      node.stamp = header.problem?.transient ? undefined : stamp;
      node.skill = listingOf(header);
      this.hasChangedIndex = true;
    }
    this.skills.push(new SkillEntry(this.headers, place, node.skill));
  }

  private visitFolder(node: IndexNode, { source: path, real, stamp }: Place, depth: number): void {
    if ((depth > 0 && this.folder.flat) || this.visited.has(real)) return;
    if (depth > limits.scanDepth) {
      const reason = `it is past the scan depth limit of ${limits.scanDepth} folders`;
      this.warnings.push(`${path}: not searched, since ${reason}`);
      return;
    }
    this.visited.add(real);
    if (node.stamp !== stamp || !node.children) this.listChildren(node, path, stamp);
    for (const child of node.children ?? []) {
      const childPath = below(path, child.name);
      let childReal = childPath;
      if (child.link) childReal = realPath(childPath);
      else if (real !== path) childReal = below(real, child.name);
      this.visit(child, childPath, childReal, depth + 1);
    }
  }

  private listChildren(node: IndexNode, path: string, stamp: number): void {
    try {
      const indexed = new Map(node.children?.map((child) => [child.name, child]));
      const items = fs.readdirSync(path, { withFileTypes: true });
      const candidates = items.filter((item) => this.mayHoldSkills(item)).sort(skillFilesFirst);
      node.children = candidates.map((item) => ({
        ...indexed.get(item.name),
        name: item.name,
        link: item.isSymbolicLink() || undefined,
      }));
      node.stamp = stamp;
      this.hasChangedIndex = true;
    } catch (error) {
      this.warnings.push(`${path}: not searched, since it cannot be read (${codeOf(error)})`);
      node.children = undefined;
    }
  }

  private mayHoldSkills(item: fs.Dirent): boolean {
    if (item.name.startsWith('.') || item.name === 'node_modules') return false;
    if (isSkillFile(item.name) || this.formats?.has(item.name)) return true;
    return !this.folder.flat && (item.isDirectory() || item.isSymbolicLink());
  }
}

/** A folder's own skills shadow those of the folders in it. Otherwise the order is by name. */
function skillFilesFirst(a: fs.Dirent, b: fs.Dirent): number {
  const byKind = Number(isSkillFile(b.name)) - Number(isSkillFile(a.name));
  if (byKind !== 0) return byKind;
  return a.name < b.name ? -1 : 1;
}

/** `path.join` would also normalise the path, which takes a tenth of the time of a warm scan. */
function below(folder: string, name: string): string {
  return folder.endsWith(sep) ? folder + name : folder + sep + name;
}
