import type { SkillEntry } from './entry.js';
import type { SkillFiles } from './files.js';
import { Formats } from './formats.js';
import { libraryFormats, librarySkills } from './library.js';
import type { SearchFolder } from './scan.js';

export interface SearchPath {
  registered: SkillEntry[];
  own: SearchFolder[];
  foreign: SearchFolder[];
}

/**
 * The skills on the search path, in order. Other people's folders are scanned only when the rest
 * has no answer.
 */
export class Catalog {
  readonly library: SkillEntry[] = librarySkills();
  private readonly entries: SkillEntry[] = [];
  private readonly byName = new Map<string, SkillEntry[]>();
  private readonly byFile = new Map<string, SkillEntry>();
  private readonly unscannedFolders: SearchFolder[];
  /** The built-ins that come last of all, until the folders before them have been scanned. */
  private readonly yielding: SkillEntry[];

  constructor(
    readonly path: SearchPath,
    private readonly files: SkillFiles,
  ) {
    this.learnFormats();
    for (const entry of path.registered) this.list(entry);
    for (const folder of path.own) this.add(this.skillsIn(folder));
    this.add(this.library.filter(({ yields }) => !yields));
    this.yielding = this.library.filter(
      ({ yields, mayBeMiddleware }) => yields && !mayBeMiddleware,
    );
    // A package can hold middleware, which every call must know of. The other runtimes' folders
    // cannot.
    for (const folder of path.foreign.filter(isPackages)) this.add(this.skillsIn(folder));
    this.add(this.library.filter(({ yields, mayBeMiddleware }) => yields && mayBeMiddleware));
    this.unscannedFolders = path.foreign.filter((folder) => !isPackages(folder));
  }

  /** Every skill, shadowed ones included. */
  all(): readonly SkillEntry[] {
    for (const folder of this.unscannedFolders.splice(0)) this.add(this.skillsIn(folder));
    this.add(this.yielding.splice(0));
    return this.entries;
  }

  /** The skills that their names reach. */
  active(): SkillEntry[] {
    return this.all().filter((entry) => this.inPlaceOf(entry) === entry);
  }

  /** The active skills that have a role. None of them lies in another runtime's folder. */
  withRole(role: string): SkillEntry[] {
    return this.entries.filter((entry) => entry.role === role && this.inPlaceOf(entry) === entry);
  }

  /**
   * The skill that a name calls. Middleware and services answer to it only when nothing else does.
   */
  find(name: string): SkillEntry | undefined {
    // The command may be in a folder that has not been scanned yet.
    if (!this.command(name)) this.all();
    return this.command(name) ?? this.middleware(name) ?? this.byName.get(name)?.[0];
  }

  /** Whether a name is free for a skill that is in no file. */
  isVacant(name: string): boolean {
    const holder = this.find(name);
    return !holder || holder.yields || holder.role === 'service';
  }

  middleware(name: string): SkillEntry | undefined {
    return this.byName.get(name)?.find(({ role }) => role === 'middleware');
  }

  /** The skills of a name that are middleware, or may turn out to be once they are imported. */
  possibleMiddleware(name: string): SkillEntry[] {
    return this.byName.get(name)?.filter(({ mayBeMiddleware }) => mayBeMiddleware) ?? [];
  }

  /**
   * What the middleware of a name declare under a key, shadowed ones included. A replacement thus
   * keeps what the middleware that it replaces has declared about the setting of that name.
   */
  declarations(name: string, key: string): unknown[] {
    return this.possibleMiddleware(name).map((middleware) => middleware.declares(key));
  }

  /** The skill on the path that is in this file. */
  inFile(real: string): SkillEntry | undefined {
    return this.byFile.get(real);
  }

  /** The skill that answers to this one's name: itself, unless it is shadowed. */
  inPlaceOf(entry: SkillEntry): SkillEntry {
    return this.byName.get(entry.name)?.find((namesake) => arePeers(entry, namesake)) ?? entry;
  }

  /** The skills of the same name that come after this one. Only a skill of its kind shadows one. */
  shadowedBy(entry: SkillEntry): SkillEntry[] {
    this.all();
    const namesakes = this.byName.get(entry.name) ?? [];
    const peers = namesakes.filter((namesake) => arePeers(entry, namesake));
    const position = peers.findIndex((peer) => isSameSkill(peer, entry));
    return peers.slice(position + 1).filter((peer) => !isSameSkill(peer, entry));
  }

  /**
   * What a listing should warn of: broken skills, twins within a folder, and folders that could not
   * be searched.
   */
  warnings(): string[] {
    const warnings = new Set<string>();
    for (const { source, header } of this.all()) {
      if (header.problem) {
        warnings.add(`${source}:${header.problem.line}: ${header.problem.message}`);
      }
    }
    for (const folder of [...this.path.own, ...this.path.foreign]) {
      for (const warning of this.files.scan(folder).warnings) warnings.add(warning);
      const namesakes = this.skillsIn(folder).filter((entry) => this.hasNamesake(entry));
      for (const warning of twinWarnings(namesakes)) warnings.add(warning);
    }
    return [...warnings];
  }

  private command(name: string): SkillEntry | undefined {
    return this.byName.get(name)?.find((entry) => kindOf(entry) === 'command');
  }

  /** A second path to the same file, as through a link, does not count. */
  private hasNamesake(entry: SkillEntry): boolean {
    return this.byName.get(entry.name)?.length !== 1 && this.inFile(entry.place.real) === entry;
  }

  /**
   * If the project has formats of its own, its folders are scanned a second time, for their files.
   */
  private learnFormats(): void {
    const own = this.formatsIn(this.path.own);
    const packaged = this.formatsIn(this.path.foreign.filter(isPackages));
    if (own.length + packaged.length === 0) return;
    this.files.formats = new Formats([...own, ...libraryFormats(), ...packaged]);
    // A wrapper must find the format that it shadows, and it is not listed until its folder is read
    // again.
    for (const entry of own) entry.path = this;
  }

  private formatsIn(folders: SearchFolder[]): SkillEntry[] {
    return folders.flatMap((folder) =>
      this.skillsIn(folder).filter(({ role }) => role === 'format'),
    );
  }

  private skillsIn(folder: SearchFolder): SkillEntry[] {
    const { skills } = this.files.scan(folder);
    return folder.origin === 'portable' ? skills.filter((entry) => entry.isPortable) : skills;
  }

  private add(entries: SkillEntry[]): void {
    for (const entry of entries) {
      if (this.byFile.has(entry.place.real)) continue;
      this.byFile.set(entry.place.real, entry);
      this.list(entry);
    }
  }

  private list(entry: SkillEntry): void {
    entry.path = this;
    this.entries.push(entry);
    const namesakes = this.byName.get(entry.name);
    if (namesakes) namesakes.push(entry);
    else this.byName.set(entry.name, [entry]);
  }
}

function isPackages({ origin }: SearchFolder): boolean {
  return origin === 'package';
}

function isSameSkill(a: SkillEntry, b: SkillEntry): boolean {
  return a.place === b.place || (!a.place.inline && a.place.real === b.place.real);
}

function arePeers(a: SkillEntry, b: SkillEntry): boolean {
  return kindOf(a) === kindOf(b);
}

/** Each kind has names of its own, so a command named `retry` or `web` switches nothing off. */
function kindOf({ role }: SkillEntry): 'middleware' | 'service' | 'command' {
  return role === 'middleware' || role === 'service' ? role : 'command';
}

function twinWarnings(entries: SkillEntry[]): string[] {
  const firstByName = new Map<string, SkillEntry>();
  const warnings: string[] = [];
  for (const entry of entries) {
    const { name, source } = entry;
    // Each folder may have its own main skill, and they need no names.
    if (name === 'main') continue;
    const key = `${kindOf(entry)} ${name}`;
    const first = firstByName.get(key);
    if (first) {
      warnings.push(`two skills are named ${name}: ${first.source} is used, and ${source} is not`);
    } else {
      firstByName.set(key, entry);
    }
  }
  return warnings;
}
