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
import { type Origin, SkillEntry } from './entry.js';
import type { SkillFiles } from './files.js';
import { isPortable } from './header.js';
import { readInlineHeader } from './read.js';
import { packagesFolder, portableFolders } from './search-path.js';

const inlinePrefix = 'inline://code,';
const mostMade = 1000;

/** A name has no dot or slash; a path, a URL and an inline ref each have one. */
export function isName(ref: string): boolean {
  return !/[./\\]/.test(ref) && ref !== '$super';
}

/** Turns refs into skills. */
export class Refs {
  /** Inline skills, and the parts of workflow files. */
  private readonly made = new Map<string, SkillEntry>();

  constructor(
    private readonly catalog: Catalog,
    private readonly files: SkillFiles,
    private readonly place: { cwd: string; env: Env },
  ) {}

  /** `from` is the skill in which the ref is written. A path starts at its folder, else at the working directory. */
  resolve(ref: string, from?: SkillEntry): SkillEntry {
    if (typeof ref !== 'string')
      throw new SkillError('INVALID_ARGS', `A ref must be text, not ${typeof ref}`);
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
    if (this.made.size >= mostMade) this.made.clear();
    if (!this.made.has(key))
      this.made.set(key, new SkillEntry(whole.header, { ...whole.place, part }));
    return this.made.get(key);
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
    if (!ref.startsWith(inlinePrefix))
      throw new SkillError('INVALID_SKILL', `An inline ref must start with ${inlinePrefix}`);
    if (ref.length > limits.skillFileBytes) {
      throw new SkillError(
        'LIMIT',
        `The inline skill is over the limit of ${limits.skillFileBytes / MiB} MiB`,
      );
    }
    const text = ref.slice(inlinePrefix.length);
    const folder = from && from.origin !== 'library' ? from.folder : this.place.cwd;
    const origin = from?.isForeign ? from.origin : 'project';
    const key = `${origin} ${folder} ${text}`;
    if (this.made.size >= mostMade) this.made.clear();
    const place = {
      origin,
      source: 'inline',
      real: join(folder, 'inline.ts'),
      stamp: 0,
      inline: { text, folder },
    };
    const entry = this.made.get(key) ?? new SkillEntry(readInlineHeader(text), place);
    this.made.set(key, entry);
    return entry;
  }

  private lookAt(
    ref: string,
    from: SkillEntry | undefined,
  ): { entry?: SkillEntry; paths: string[] } {
    const { cwd, env } = this.place;
    const written = ref.startsWith('file:') ? pathOfUrl(ref) : ref;
    const bases = from && from.origin !== 'library' ? [from.folder, cwd] : [cwd];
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
    const names = this.catalog.active().flatMap((entry) => (entry.isHidden ? [] : [entry.name]));
    const typed = name.toLowerCase();
    const containing = typed.length > 2 ? names.filter((other) => other.includes(typed)) : [];
    const near = [
      ...new Set([...nearMatches(typed, names, typed.length > 3 ? 2 : 1), ...containing]),
    ].slice(0, 3);
    const { own, foreign } = this.catalog.path;
    const searched = [...own, ...foreign]
      .map(({ path }) => path)
      .filter((path, index) => index === 0 || statOf(path));
    const hint = [
      near.length > 0
        ? `Did you mean ${near.join(' or ')}?`
        : 'Run `agent-apps skill-list` to see what there is.',
      ...(this.lacksPackages()
        ? ['The packages are not installed. Run `agent-apps hub-install`.']
        : []),
      `Looked in ${searched.join(', ')} and the library.`,
      ...this.catalog
        .warnings()
        .slice(0, 3)
        .map((warning) => `Note: ${warning}`),
    ].join('\n');
    return new SkillError('NOT_FOUND', `There is no skill named "${shorten(name, 80)}"`, {
      hint,
      details: { near, searched },
    });
  }

  /** As in a fresh clone. */
  private lacksPackages(): boolean {
    const folder = this.catalog.path.foreign.find(({ origin }) => origin === 'package')?.path;
    const lock = folder && !statOf(folder) && join(folder, '..', 'lock.json');
    return Boolean(
      lock && statOf(lock)?.isFile() && fs.readFileSync(lock, 'utf8').includes('"integrity"'),
    );
  }
}

/** Calling a file by path does not make it one's own if it lies where other people's skills are kept. */
function foreignOrigin(file: string): Origin | undefined {
  if (file.includes(sep + packagesFolder + sep)) return 'package';
  return portableFolders.some((folder) => file.includes(sep + folder + sep))
    ? 'portable'
    : undefined;
}

function pathOfUrl(url: string): string {
  try {
    return fileURLToPath(url);
  } catch (error) {
    throw new SkillError('NOT_FOUND', `${url} is not a usable file URL: ${messageOf(error)}`);
  }
}
