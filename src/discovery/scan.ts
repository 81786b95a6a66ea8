import fs from 'node:fs';
import { sep } from 'node:path';
import type { Cache } from '../core/cache.js';
import { codeOf } from '../core/errors.js';
import { realPath } from '../core/files.js';
import { limits } from '../core/limits.js';
import { type Listing, listingOf, type Origin, SkillEntry } from './entry.js';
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

/** The index is a tree of these. While a folder's stamp holds so do its children's names; a file's, its skill's name and role. */
interface Indexed {
  name: string;
  link?: true;
  stamp?: number;
  children?: Indexed[];
  skill?: Listing;
}

/** Finds the skills in a folder. With a warm index it reads no file and no folder, and costs a `stat` of each. */
export function scanFolder(
  folder: SearchFolder,
  cache: Cache | undefined,
  watch: Watch,
  formats?: Formats,
): Scan {
  if (!watch.look(folder.path).stats?.isDirectory()) return { skills: [], warnings: [] };
  const key = `${folder.flat ? 'flat' : 'deep'} ${folder.path} ${formats?.key}`;
  const index = cache?.read<Indexed>('index', key) ?? { name: '' };
  const scanner = new Scanner(folder, watch, new HeaderStore(folder.path, cache), formats);
  scanner.visit(index, folder.path, realPath(folder.path), 0);
  if (scanner.changed) cache?.write('index', key, index);
  return { skills: scanner.skills, warnings: scanner.warnings };
}

class Scanner {
  readonly skills: SkillEntry[] = [];
  readonly warnings: string[] = [];
  changed = false;
  /** The real paths of the folders so far, so that a loop of links ends. */
  private readonly seen = new Set<string>();

  constructor(
    private readonly folder: SearchFolder,
    private readonly watch: Watch,
    private readonly headers: HeaderStore,
    private readonly formats: Formats | undefined,
  ) {}

  visit(node: Indexed, path: string, real: string, depth: number): void {
    if (depth > 0 && this.folder.skip?.(path)) return;
    const { stats, stamp } = this.watch.look(path);
    if (stats?.isFile() && (node.skill || isSkillFile(node.name))) {
      if (node.stamp !== stamp || !node.skill) {
        const header = this.headers.get(path, stamp);
        this.update(node, {
          stamp: header.problem?.passing ? undefined : stamp,
          skill: listingOf(header),
        });
      }
      this.skills.push(
        new SkillEntry(
          this.headers,
          { origin: this.folder.origin, source: path, real, stamp },
          node.skill,
        ),
      );
    } else if (stats?.isFile()) {
      const workflow = this.formats?.entryAt({
        origin: this.folder.origin,
        source: path,
        real,
        stamp,
      });
      if (workflow) this.skills.push(workflow);
    } else if (stats?.isDirectory() && (depth === 0 || !this.folder.flat) && !this.seen.has(real)) {
      if (depth > limits.scanDepth) {
        this.warnings.push(
          `${path}: not searched, since it is past the scan depth limit of ${limits.scanDepth} folders`,
        );
        return;
      }
      this.seen.add(real);
      if (node.stamp !== stamp || !node.children) this.list(node, path, stamp);
      this.visitChildren(node, path, real, depth);
    }
  }

  private visitChildren(node: Indexed, path: string, real: string, depth: number): void {
    for (const child of node.children ?? []) {
      const childPath = below(path, child.name);
      const childReal = real === path ? childPath : below(real, child.name);
      this.visit(child, childPath, child.link ? realPath(childPath) : childReal, depth + 1);
    }
  }

  private list(node: Indexed, path: string, stamp: number): void {
    try {
      const known = new Map(node.children?.map((child) => [child.name, child]));
      const children = fs
        .readdirSync(path, { withFileTypes: true })
        .filter((item) => this.mayHoldSkills(item))
        .sort(
          (a, b) =>
            Number(isSkillFile(b.name)) - Number(isSkillFile(a.name)) || (a.name < b.name ? -1 : 1),
        )
        .map(
          (item): Indexed => ({
            ...known.get(item.name),
            name: item.name,
            link: item.isSymbolicLink() || undefined,
          }),
        );
      this.update(node, { stamp, children });
    } catch (error) {
      this.warnings.push(`${path}: not searched, since it cannot be read (${codeOf(error)})`);
      node.children = undefined;
    }
  }

  private mayHoldSkills(item: fs.Dirent): boolean {
    if (item.name.startsWith('.') || item.name === 'node_modules') return false;
    return (
      isSkillFile(item.name) ||
      this.formats?.has(item.name) ||
      (!this.folder.flat && (item.isDirectory() || item.isSymbolicLink()))
    );
  }

  private update(node: Indexed, news: Partial<Indexed>): void {
    Object.assign(node, news);
    this.changed = true;
  }
}

/** `path.join` normalises, which is a tenth of a warm scan. */
function below(folder: string, name: string): string {
  return folder.endsWith(sep) ? folder + name : folder + sep + name;
}
