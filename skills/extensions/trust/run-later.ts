// Decides whether a file's content is going to be run, so that a model must ask to write it.
import fs from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';
import type { Data } from '#core/data';
import { ancestorsOf, isInside, realPath, statOf } from '#core/files';
import { homeFolder } from '#core/home';
import { asWritten } from '#kernel/cascade/interpolate';
import type { Call } from '#kernel/context/context';
import type { Run } from '#kernel/context/run';
import type { SkillEntry } from '#kernel/discovery/entry';
import { packageFolder } from '#kernel/discovery/library';
import { isModuleFile, isSkillFile } from '#kernel/discovery/read';
import { isPrivateName } from '../../tools/guard.js';
import { filesInSettings, filesNamedBy, type NamedFiles, textOf } from './named-files.js';

/** Node loads code from the first, and Rnix its agents with their tools and servers. */
const codeFolderNames = ['node_modules', '.rnix'];
const moduleHeader = /^\s*export\s+const\s+frontmatter\b/m;
const markdownHeader = /^\s*---[ \t]*\n(.*?)\n---/s;
/** A page of a website has a header too, but none of these keys. */
const skillKey = /^["']?(allowed-tools|metadata)["']?\s*:/m;

/** Each run reads the skills anew, since nothing watches the files that they include. */
const namedByRun = new WeakMap<Run, Map<SkillEntry, Promise<NamedFiles>>>();

/** What this runtime, Node or git will run, as far as a write to one file is concerned. */
export class RunLater {
  private constructor(
    private readonly call: Call,
    private readonly files: string[],
    private readonly folders: string[],
  ) {}

  static async around(target: string, call: Call): Promise<RunLater> {
    const { catalog, root, files: skillFiles } = call.snapshot;
    const callers = callersOf(call);
    const entries = new Set([
      ...catalog.all().filter(({ origin }) => origin !== 'library'),
      ...callers.map(({ entry }) => entry).filter(({ origin }) => origin !== 'library'),
      ...workflowsAbove(target, call),
    ]);
    // The settings in effect have what `--config` and the environment have added.
    const inEffect = (settings: Data, folder: string): NamedFiles =>
      filesInSettings(asWritten(settings) as Data, folder, call);
    const named = [
      inEffect(call.project.metadata, root),
      ...callers.map(({ plan, entry }) => inEffect(plan.config, entry.folder)),
    ];
    const follow = ({ skills }: NamedFiles): void => {
      for (const path of skills) {
        const entry = skillFiles.read(path, 'project');
        if (entry) entries.add(entry);
      }
    };
    named.forEach(follow);
    for (const entry of entries) {
      const files = await cachedFilesNamedBy(entry, call);
      named.push(files);
      follow(files);
    }
    const files = [
      join(root, '.env'),
      ...[...entries].filter(({ place }) => !place.inline).map(({ place }) => place.real),
      ...named.flatMap(({ skills, code }) => [...skills, ...code]),
    ];
    const folders = [...codeFolders(call), ...named.flatMap((each) => each.folders)];
    return new RunLater(call, withRealPaths(files), withRealPaths(folders));
  }

  /** Some file systems ignore case, and Windows also the dots and spaces at the end of a name. */
  has(written: string): boolean {
    const path = written.replace(/(?<=[^./\\ ])[. ]+$/, '');
    if (this.isNamedLikeSkill(path) || this.hasGuardedName(path)) return true;
    const lowerPath = path.toLowerCase();
    if (this.files.some((file) => file.toLowerCase() === lowerPath)) return true;
    if (this.folders.some((folder) => isInside(folder.toLowerCase(), lowerPath))) return true;
    return hasSkillHeader(path) || this.isHardLink(path);
  }

  hasGuardedName(path: string): boolean {
    const { root } = this.call.snapshot;
    const pathInProject = isInside(root, path) ? relative(root, path) : path;
    return pathInProject
      .split(sep)
      .some((segment) => isPrivateName(segment) || codeFolderNames.includes(segment.toLowerCase()));
  }

  private isNamedLikeSkill(path: string): boolean {
    return isSkillFile(basename(path)) || workflowAt(path, this.call) !== undefined;
  }

  private isHardLink(path: string): boolean {
    const stats = statOf(path);
    if (!stats?.isFile() || stats.nlink < 2) return false;
    return this.files.map(statOf).some((each) => each?.ino === stats.ino && each.dev === stats.dev);
  }
}

function callersOf({ parent }: Call): Call[] {
  return parent ? [parent, ...callersOf(parent)] : [];
}

function cachedFilesNamedBy(entry: SkillEntry, call: Call): Promise<NamedFiles> {
  const { run } = call.span;
  const namedByEntry = namedByRun.get(run) ?? new Map<SkillEntry, Promise<NamedFiles>>();
  namedByRun.set(run, namedByEntry);
  const named = namedByEntry.get(entry) ?? filesNamedBy(entry, call);
  namedByEntry.set(entry, named);
  return named;
}

function withRealPaths(paths: string[]): string[] {
  return [...new Set(paths)].flatMap((path) => [path, realPath(path)]);
}

/** The file as a workflow, if a format would take it when it is called by its path. */
function workflowAt(path: string, { snapshot }: Call): SkillEntry | undefined {
  const place = { origin: 'project', source: path, real: path, stamp: 0 } as const;
  return snapshot.files.formats.entryAt(place, { isCalledByPath: true });
}

/**
 * Workflows that are called by their paths are in no list. Those that may include a file are looked
 * for in its folder and in each above it, since walking the whole project would take too long.
 */
function workflowsAbove(target: string, call: Call): SkillEntry[] {
  const { root, files } = call.snapshot;
  const folders = ancestorsOf(dirname(target)).filter((folder) => isInside(root, folder));
  return folders
    .flatMap((folder) => namesIn(folder).map((name) => join(folder, name)))
    .filter((path) => workflowAt(path, call))
    .flatMap((path) => files.read(path, 'project') ?? []);
}

function namesIn(folder: string): string[] {
  try {
    return fs.readdirSync(folder);
  } catch {
    return [];
  }
}

/** Any module or text can be called by its path. One that has a skill's header is meant to be. */
function hasSkillHeader(path: string): boolean {
  if (isModuleFile(path)) return moduleHeader.test(textOf(path));
  if (!/\.md$/i.test(path)) return false;
  const [, header = ''] = markdownHeader.exec(textOf(path)) ?? [];
  return skillKey.test(header);
}

/** The folders from which the runtime loads code or approvals. */
function codeFolders({ snapshot, host }: Call): string[] {
  const { catalog, root, workspace } = snapshot;
  const searched = [...catalog.path.own, ...catalog.path.foreign]
    .filter(({ flat }) => !flat)
    .map((folder) => folder.path);
  // A skill can be linked into a search folder from elsewhere.
  const linked = catalog
    .all()
    .filter(({ source, place }) => source !== place.real && !place.inline)
    .map(({ place }) => dirname(place.real));
  const folders = [...searched, ...linked, workspace, homeFolder(host.env, host.cwd)];
  // A project within the runtime's package, such as an example, could otherwise write nowhere.
  if (!isInside(packageFolder, root)) folders.push(packageFolder);
  return folders;
}
