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

/** The skills on the search path, in order. Other people's folders are scanned only when the rest has no answer. */
export class Catalog {
  readonly library: SkillEntry[] = librarySkills();
  private readonly entries: SkillEntry[] = [];
  private readonly byName = new Map<string, SkillEntry[]>();
  private readonly byFile = new Map<string, SkillEntry>();
  private readonly unscanned: SearchFolder[];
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
    this.yielding = this.library.filter(({ yields }) => yields);
    // A package can hold middleware, which every call must know of. The other runtimes' folders cannot.
    for (const folder of path.foreign)
      if (folder.origin === 'package') this.add(this.skillsIn(folder));
    this.unscanned = path.foreign.filter(({ origin }) => origin !== 'package');
  }

  /** Every skill, shadowed ones included. */
  all(): readonly SkillEntry[] {
    for (const folder of this.unscanned.splice(0)) this.add(this.skillsIn(folder));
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

  /** The skill that a name calls. Middleware and services answer to it only when nothing else does. */
  find(name: string): SkillEntry | undefined {
    const command = (): SkillEntry | undefined =>
      this.byName.get(name)?.find((entry) => kindOf(entry) === 'command');
    if (!command()) this.all();
    return command() ?? this.middleware(name) ?? this.byName.get(name)?.[0];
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

  /** The skill on the path that is in this file. */
  inFile(real: string): SkillEntry | undefined {
    return this.byFile.get(real);
  }

  /** The skill that answers to this one's name: itself, unless it is shadowed. */
  inPlaceOf(entry: SkillEntry): SkillEntry {
    return this.byName.get(entry.name)?.find((other) => arePeers(entry, other)) ?? entry;
  }

  /** The skills of the same name that come after this one. Only a skill of its kind shadows one. */
  shadowedBy(entry: SkillEntry): SkillEntry[] {
    this.all();
    const peers = (this.byName.get(entry.name) ?? []).filter((other) => arePeers(entry, other));
    const same = (peer: SkillEntry): boolean =>
      peer.place === entry.place || (!peer.place.inline && peer.place.real === entry.place.real);
    return peers.slice(peers.findIndex(same) + 1).filter((peer) => !same(peer));
  }

  /** What a listing should warn of: broken skills, twins within a folder, and folders that could not be searched. */
  warnings(): string[] {
    const broken = this.all().filter(({ header }) => header.problem);
    const problems = broken.map(
      ({ source, header: { problem } }) => `${source}:${problem?.line}: ${problem?.message}`,
    );
    const hasNamesake = (entry: SkillEntry): boolean =>
      this.byName.get(entry.name)?.length !== 1 && this.inFile(entry.place.real) === entry;
    const others = [...this.path.own, ...this.path.foreign].flatMap((folder) => {
      return [
        ...this.files.scan(folder).warnings,
        ...twinsAmong(this.skillsIn(folder).filter(hasNamesake)),
      ];
    });
    return [...new Set([...problems, ...others])];
  }

  /** If the project has formats of its own, its folders are scanned a second time, for their files. */
  private learnFormats(): void {
    const formatsIn = (folders: SearchFolder[]): SkillEntry[] =>
      folders.flatMap((folder) => this.skillsIn(folder).filter(({ role }) => role === 'format'));
    const [own, packaged] = [
      formatsIn(this.path.own),
      formatsIn(this.path.foreign.filter(({ origin }) => origin === 'package')),
    ];
    if (own.length + packaged.length > 0)
      this.files.formats = new Formats([...own, ...libraryFormats(), ...packaged]);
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

function arePeers(a: SkillEntry, b: SkillEntry): boolean {
  return kindOf(a) === kindOf(b);
}

/** Each kind has names of its own, so a command named `retry` or `web` switches nothing off. */
function kindOf({ role }: SkillEntry): 'middleware' | 'service' | 'command' {
  return role === 'middleware' || role === 'service' ? role : 'command';
}

function twinsAmong(entries: SkillEntry[]): string[] {
  const firsts = new Map<string, SkillEntry>();
  return entries.flatMap((entry) => {
    const key = `${kindOf(entry)} ${entry.name}`;
    const first = firsts.get(key);
    if (!first) firsts.set(key, entry);
    // Each folder may have its own main skill, and they need no names.
    if (!first || entry.name === 'main') return [];
    return [
      `two skills are named ${entry.name}: ${first.source} is used, and ${entry.source} is not`,
    ];
  });
}
