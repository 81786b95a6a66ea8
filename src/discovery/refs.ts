import fs from 'node:fs';
import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf } from '../core/errors.js';
import { realPath, statOf } from '../core/files.js';
import { type Env, resolvePath } from '../core/home.js';
import { limits, MiB } from '../core/limits.js';
import { nearMatches } from '../core/near.js';
import { SkillError } from '../core/skill-error.js';
import { shorten } from '../core/text.js';
import type { Catalog } from './catalog.js';
import { type Origin, type Place, SkillEntry } from './entry.js';
import type { SkillFiles } from './files.js';
import { isPortable } from './header.js';
import { readInlineHeader } from './read.js';
import { packagesFolder, portableFolders } from './search-path.js';

const inlinePrefix = 'inline://code,';
const maxUnlisted = 1000;
const maxSuggestions = 3;
const maxNotes = 3;

/** A name has no dot or slash; a path, a URL and an inline ref each have one. */
export function isName(ref: string): boolean {
  return !/[./\\]/.test(ref) && ref !== '$super';
}

/** Turns refs into skills. */
export class Refs {
  /** The skills that the catalog does not list: inline ones, and the parts of workflow files. */
  private readonly unlisted = new Map<string, SkillEntry>();

  constructor(
    private readonly catalog: Catalog,
    private readonly files: SkillFiles,
    private readonly place: { cwd: string; env: Env },
  ) {}

  /**
   * `from` is the skill in which the ref is written. A path starts at its folder, else at the
   * working directory.
   */
  resolve(ref: string, from?: SkillEntry): SkillEntry {
    if (typeof ref !== 'string') {
      throw new SkillError('INVALID_ARGS', `A ref must be text, not ${typeof ref}`);
    }
    if (ref === '$super') return this.superOf(from);
    if (ref.startsWith('inline:')) return this.inlineSkill(ref, from);
    const part = ref.includes('#') ? this.partOf(ref, from) : undefined;
    if (part) return part;
    if (!isName(ref)) return this.atPath(ref, from);
    const entry = this.catalog.find(ref);
    if (entry) return entry;
    throw this.notFound(ref);
  }

  /** `flow.ls#review`. A `#` may also just be in a file's name. */
  private partOf(ref: string, from: SkillEntry | undefined): SkillEntry | undefined {
    const [, base = '', part] = /^(.+)#([^#/\\]+)$/.exec(ref) ?? [];
    const whole = isName(base) ? this.catalog.find(base) : this.lookAt(base, from).entry;
    if (!whole?.place.format) return undefined;
    const key = `${whole.origin} ${whole.source}#${part}`;
    return this.cached(key, () => new SkillEntry(whole.header, { ...whole.place, part }));
  }

  /** A ref gives the same entry each time, so that its plan is made only once. */
  private cached(key: string, create: () => SkillEntry): SkillEntry {
    if (this.unlisted.size >= maxUnlisted) this.unlisted.clear();
    const entry = this.unlisted.get(key) ?? create();
    this.unlisted.set(key, entry);
    return entry;
  }

  private superOf(from: SkillEntry | undefined): SkillEntry {
    const shadowed = from && this.catalog.shadowedBy(from)[0];
    if (shadowed) return shadowed;
    const message = from
      ? `$super leads nowhere: ${from.name} shadows no skill`
      : '$super means something only inside a skill';
    throw new SkillError('NOT_FOUND', message, { where: from?.source });
  }

  private inlineSkill(ref: string, from: SkillEntry | undefined): SkillEntry {
    if (!ref.startsWith(inlinePrefix)) {
      throw new SkillError('INVALID_SKILL', `An inline ref must start with ${inlinePrefix}`);
    }
    if (ref.length > limits.skillFileBytes) {
      const message = `The inline skill is over the limit of ${limits.skillFileBytes / MiB} MiB`;
      throw new SkillError('LIMIT', message);
    }
    const text = ref.slice(inlinePrefix.length);
    const folder = this.baseFolderOf(from);
    const origin = from?.isForeign ? from.origin : 'project';
    const place: Place = {
      origin,
      source: 'inline',
      real: join(folder, 'inline.ts'),
      stamp: 0,
      inline: { text, folder },
    };
    const key = `${origin} ${folder} ${text}`;
    return this.cached(key, () => new SkillEntry(readInlineHeader(text), place));
  }

  /**
   * A built-in only passes on its caller's refs, and no user's file lies in the library's folder.
   */
  private baseFolderOf(from: SkillEntry | undefined): string {
    return from && from.origin !== 'library' ? from.folder : this.place.cwd;
  }

  private lookAt(
    ref: string,
    from: SkillEntry | undefined,
  ): { entry?: SkillEntry; paths: string[] } {
    const { cwd, env } = this.place;
    const written = ref.startsWith('file:') ? pathOfUrl(ref) : ref;
    const bases = [this.baseFolderOf(from), cwd];
    const paths = [...new Set(bases.map((base) => resolvePath(base, written, env)))];
    for (const path of paths) {
      const entry = statOf(path)?.isDirectory() ? this.inFolder(path) : this.inFile(path);
      if (entry) return { entry, paths };
    }
    return { paths };
  }

  private atPath(ref: string, from: SkillEntry | undefined): SkillEntry {
    const { entry, paths } = this.lookAt(ref, from);
    if (entry) return entry;
    throw new SkillError('NOT_FOUND', `There is no skill at ${ref}`, {
      hint: `Looked for ${paths.join(' and ')}`,
      details: { searched: paths },
    });
  }

  private inFolder(folder: string): SkillEntry | undefined {
    const portable = fs.readdirSync(folder).find(isPortable);
    return portable ? this.inFile(join(folder, portable)) : this.files.mainIn(folder);
  }

  private inFile(file: string): SkillEntry | undefined {
    const real = realPath(file);
    const listed = this.catalog.inFile(real);
    if (listed && listed.origin !== 'user') return listed;
    return this.files.read(file, foreignOrigin(file) ?? foreignOrigin(real) ?? 'project');
  }

  private notFound(name: string): SkillError {
    const near = this.namesNear(name.toLowerCase());
    const { own, foreign } = this.catalog.path;
    // The first folder is named even if it is missing, since that is where a new skill would go.
    const searched = [...own, ...foreign]
      .map(({ path }) => path)
      .filter((path, index) => index === 0 || statOf(path));

    const hints: string[] = [];
    if (near.length > 0) hints.push(`Did you mean ${near.join(' or ')}?`);
    else hints.push('Run `agent-apps skill-list` to see what there is.');
    if (this.lacksPackages()) {
      hints.push('The packages are not installed. Run `agent-apps hub-install`.');
    }
    hints.push(`Looked in ${searched.join(', ')} and the library.`);
    for (const warning of this.catalog.warnings().slice(0, maxNotes)) {
      hints.push(`Note: ${warning}`);
    }

    return new SkillError('NOT_FOUND', `There is no skill named "${shorten(name, 80)}"`, {
      hint: hints.join('\n'),
      details: { near, searched },
    });
  }

  /** The names that are a slip or two away from what was typed, and then those that contain it. */
  private namesNear(typed: string): string[] {
    const visible = this.catalog.active().filter((entry) => !entry.isHidden);
    const names = visible.map(({ name }) => name);
    const misspelt = nearMatches(typed, names, typed.length > 3 ? 2 : 1);
    const containing = typed.length > 2 ? names.filter((name) => name.includes(typed)) : [];
    return [...new Set([...misspelt, ...containing])].slice(0, maxSuggestions);
  }

  /** Whether the lock file names packages whose folder is missing, as in a fresh clone. */
  private lacksPackages(): boolean {
    const folder = this.catalog.path.foreign.find(({ origin }) => origin === 'package')?.path;
    if (!folder || statOf(folder)) return false;
    const lockFile = join(folder, '..', 'lock.json');
    if (!statOf(lockFile)?.isFile()) return false;
    return fs.readFileSync(lockFile, 'utf8').includes('"integrity"');
  }
}

/**
 * Calling a file by path does not make it one's own if it lies where other people's skills are
 * kept.
 */
function foreignOrigin(file: string): Origin | undefined {
  const liesIn = (folder: string): boolean => file.includes(sep + folder + sep);
  if (liesIn(packagesFolder)) return 'package';
  return portableFolders.some(liesIn) ? 'portable' : undefined;
}

function pathOfUrl(url: string): string {
  try {
    return fileURLToPath(url);
  } catch (error) {
    throw new SkillError('NOT_FOUND', `${url} is not a usable file URL: ${messageOf(error)}`);
  }
}
