import { basename, dirname, join } from 'node:path';
import type { Cache } from '../core/cache.js';
import { realPath } from '../core/files.js';
import { type Origin, SkillEntry } from './entry.js';
import { Formats } from './formats.js';
import { HeaderStore } from './header-store.js';
import { libraryFormats } from './library.js';
import { isSkillFile } from './read.js';
import { type Scan, type SearchFolder, scanFolder } from './scan.js';
import { Watch } from './watch.js';

export const mainFiles: string[] = [
  'main.skill.md',
  'main.skill.js',
  'main.skill.mjs',
  'main.skill.ts',
];

/**
 * The skill files as they stood when first asked for: each is looked at once, through the index.
 */
export class SkillFiles {
  readonly watch: Watch = new Watch();
  formats: Formats = new Formats(libraryFormats());
  private readonly files = new Map<string, SkillEntry | undefined>();
  private readonly scans = new Map<string, Scan>();

  constructor(private readonly cache: Cache) {}

  scan(folder: SearchFolder): Scan {
    // The project's root holds all manner of files, and other runtimes' folders hold only their
    // skills.
    const formats = folder.flat || folder.origin === 'portable' ? undefined : this.formats;
    const key = `${folder.origin} ${folder.flat} ${folder.path} ${formats?.id}`;
    const scan = this.scans.get(key) ?? scanFolder(folder, this.cache, this.watch, formats);
    this.scans.set(key, scan);
    return scan;
  }

  /** The skill in one file, or `undefined` if there is no such file. */
  read(source: string, origin: Origin): SkillEntry | undefined {
    const key = `${origin} ${source}`;
    if (!this.files.has(key)) this.files.set(key, this.readAnew(source, origin));
    return this.files.get(key);
  }

  /** The main skill that lies directly in a folder. */
  mainIn(folder: string): SkillEntry | undefined {
    for (const name of mainFiles) {
      const main = this.read(join(folder, name), 'project');
      if (main) return main;
    }
    return undefined;
  }

  private readAnew(source: string, origin: Origin): SkillEntry | undefined {
    const { stats, stamp } = this.watch.look(source);
    if (!stats?.isFile()) return undefined;
    const place = { origin, source, real: realPath(source), stamp };
    if (!isSkillFile(basename(source))) {
      const workflow = this.formats.entryAt(place, { isCalledByPath: true });
      if (workflow) return workflow;
    }
    const header = new HeaderStore(dirname(source), this.cache).get(source, stamp);
    return new SkillEntry(header, place);
  }
}
