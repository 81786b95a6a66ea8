import { isAbsolute, join } from 'node:path';
import { type Context, SkillError } from 'agent-apps';
import semver from 'semver';
import { type Data, isMap, own, tryJson } from '#core/data';
import { isInside, realPath, statOf } from '#core/files';
import { isValidName, toValidName } from '#core/names';
import { decodeSource } from '#core/text';
import { type Content, contentOf, type Item, integrityOf, itemsIn } from './content.js';
import { gapsIn } from './gaps.js';
import type { Git } from './git.js';
import type { PackageRequest, Release } from './lock.js';
import { checkSource, describeSource, isLocal, parseSource, type Source } from './source.js';

export interface Download extends Release {
  content: Content;
  /** Warnings of what the content lacks, such as the files in Git LFS. */
  gaps: string[];
}

/** What a package's `package.json` says, if it has one. */
interface Manifest {
  name?: string;
  version?: string;
  description?: string;
  dependencies: Data;
  needsNpm: boolean;
}

interface Fetched {
  /** `null` for a folder that is no repository. */
  commit: string | null;
  items: Map<string, Item>;
  submodules: string[];
}

/** In a plain folder, these are the owner's and not the package's. */
const personalFiles = /^(\.git|\.env(\..*)?|\.agent-apps|node_modules|\.DS_Store|__pycache__)$/;

export async function download(from: Source, git: Git): Promise<Download> {
  const checked = checkSource(from);
  const address = git.address(checked.source);
  const { commit, items, submodules } = isPlainFolder(address)
    ? readPlainFolder(checked, address)
    : await readRepository(checked, git);
  const content = contentOf(items);
  const gaps = gapsIn(items, content, submodules);
  if (items.size === 0) {
    const lines = [`There are no files in ${describeSource(from)}`, ...gaps];
    throw new SkillError('NOT_FOUND', lines.join('\n'));
  }
  const { version } = manifestOf(content);
  return { ...checked, version, commit, integrity: integrityOf(content), content, gaps };
}

/** A repository has a `.git`, or a `HEAD` if it is bare. A bundle is a file. */
function isPlainFolder(address: string): boolean {
  if (!isAbsolute(address) || !statOf(address)?.isDirectory()) return false;
  return !statOf(join(address, '.git')) && !statOf(join(address, 'HEAD'));
}

function readPlainFolder({ source, folder, ref }: Source, address: string): Fetched {
  if (ref) {
    throw new SkillError('INVALID_ARGS', `${source} is not a git repository, so it has no ${ref}`);
  }
  const path = join(address, folder ?? '');
  if (!isInside(realPath(address), realPath(path))) {
    throw new SkillError('DENIED', `The folder ${folder} is a link that leads out of ${source}`);
  }
  const items = statOf(path) ? itemsIn(path, personalFiles) : new Map();
  return { commit: null, items, submodules: [] };
}

async function readRepository({ source, folder, ref }: Source, git: Git): Promise<Fetched> {
  const { repository, commit } = await git.fetch(source, ref);
  const tree = await git.treeOf(repository, commit, folder ? `${folder}/` : '');
  return { commit, ...tree };
}

/** Exactly this release, or an error that names `recordedIn` as the place of its hash. */
export async function downloadExactly(
  name: string,
  release: Release,
  recordedIn: string,
  git: Git,
): Promise<Download> {
  const downloaded = await download({ ...release, ref: release.commit ?? undefined }, git);
  if (downloaded.integrity === release.integrity) {
    return { ...downloaded, ref: undefined, version: release.version };
  }
  const lines = [
    `The content of ${name} does not have the hash that is in ${recordedIn}, so nothing was installed`,
    `  expected ${release.integrity}`,
    `  found    ${downloaded.integrity}`,
  ];
  throw new SkillError('FAILED', lines.join('\n'), {
    hint: `If you know why it has changed, review it with: agent-apps hub-update --name ${name}`,
  });
}

export function manifestOf(content: Content): Manifest {
  const file = content.get('package.json');
  const data = file ? tryJson(decodeSource(file.bytes)) : {};
  if (!isMap(data)) throw new SkillError('FAILED', "The package's package.json is not valid JSON");
  const name = asText(data.name);
  const dependencies = own(data['agent-apps'], 'dependencies');
  const npmPackages = Object.keys(data.dependencies ?? {});
  return {
    name: name && toValidName(name),
    version: semver.valid(asText(data.version)) ?? undefined,
    description: asText(data.description),
    dependencies: isMap(dependencies) ? dependencies : {},
    needsNpm: npmPackages.some((npmPackage) => npmPackage !== 'agent-apps'),
  };
}

function asText(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

/** A dependency is written as a range, which is looked up in the registries, or as a source. */
export function dependenciesOf(
  name: string,
  { content, source }: Download,
  git: Git,
  ctx: Context,
): Record<string, PackageRequest> | undefined {
  // Only a package on this machine may name a path on it.
  const base = isLocal(source) ? git.address(source).replace(/^file:\/\//, '') : undefined;
  const declared = Object.entries(manifestOf(content).dependencies);
  if (declared.length === 0) return undefined;
  const requests: Record<string, PackageRequest> = {};
  for (const [dependency, written] of declared) {
    if (!isValidName(dependency) || typeof written !== 'string') {
      const message = `${name} depends on "${dependency}", which needs a plain name, and a range or a source`;
      throw new SkillError('FAILED', message);
    }
    const isRange = semver.validRange(written);
    requests[dependency] = isRange ? { range: written } : parseSource(written, base, ctx);
  }
  return requests;
}
