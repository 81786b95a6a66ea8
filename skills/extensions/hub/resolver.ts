import { SkillError } from 'agent-apps';
import semver from 'semver';
import type { Call } from '#kernel/context/context';
import { type Download, dependenciesOf, download, downloadExactly } from './download.js';
import type { Git } from './git.js';
import type { Lock, Locked, PackageRequest, Release } from './lock.js';
import { findListing, highest, type Registry, readRegistries } from './registry.js';
import { describeSource, type Source } from './source.js';

/** A request for a package, with who has made it. */
interface Requirement extends PackageRequest {
  requiredBy: string;
}

const maxPackages = 200;
const maxVersionsShown = 20;

/**
 * Chooses one release of each package that is wanted. What is locked stays, unless it is to be
 * renewed or no longer fits.
 */
export class Resolver {
  /** The releases that it has downloaded, by integrity. */
  readonly downloads: Map<string, Download> = new Map();
  private readonly chosen: Lock;
  /**
   * Every requirement so far, also those of releases that were then given up. They only ever grow,
   * which is what makes the search end.
   */
  private readonly requirements = new Map<string, Requirement[]>();
  private registries: Promise<Registry[]> | undefined;

  constructor(
    lock: Lock,
    renewed: string[],
    private readonly git: Git,
    private readonly call: Call,
  ) {
    this.chosen = new Map([...lock].filter(([name]) => !renewed.includes(name)));
  }

  async resolve(added: Map<string, PackageRequest>): Promise<Lock> {
    const lock: Lock = new Map();
    const queue = requirementsOf('the project', [...added]);
    for (const [name, requirement] of queue) {
      const requirements = this.addRequirement(name, requirement);
      let release = this.chosen.get(name);
      if (!release || !fitsAll(release, requirements)) {
        release = await this.choose(name, requirements);
        this.chosen.set(name, release);
        // The release that this one replaces has queued its dependencies, so start again.
        if (lock.has(name)) return this.resolve(added);
      }
      if (lock.has(name)) continue;
      lock.set(name, toLockEntry(release, added.get(name)));
      queue.push(...requirementsOf(name, Object.entries(release.dependencies ?? {})));
    }
    return lock;
  }

  /** Gives all that is now required of the package. */
  private addRequirement(name: string, requirement: Requirement): Requirement[] {
    const requirements = [...(this.requirements.get(name) ?? []), requirement];
    this.requirements.set(name, requirements);
    if (this.requirements.size > maxPackages) {
      throw new SkillError('LIMIT', `That would be over the limit of ${maxPackages} packages`);
    }
    return requirements;
  }

  private async choose(name: string, requirements: Requirement[]): Promise<Locked> {
    const withSource =
      requirements.find(({ ref }) => ref) ?? requirements.find(({ source }) => source);
    const downloaded = withSource
      ? await this.fromSource(name, withSource as Requirement & Source, requirements)
      : await this.fromRegistry(name, requirements);
    if (!fitsAll(downloaded, requirements)) {
      throw conflict(name, requirements, [downloaded.ref ?? downloaded.version ?? 'no version']);
    }
    const { content: _content, gaps: _gaps, ...release } = downloaded;
    this.downloads.set(release.integrity, downloaded);
    return { ...release, dependencies: dependenciesOf(name, downloaded, this.git, this.call) };
  }

  /** With a range, a repository's versions are its tags. */
  private async fromSource(
    name: string,
    from: Requirement & Source,
    requirements: Requirement[],
  ): Promise<Download> {
    const tags = from.range && !from.ref ? await this.git.tagsOf(from.source) : [];
    const versionTags = tags.filter((tag) => semver.valid(tag));
    if (versionTags.length === 0) return download(from, this.git);
    const tag = pickVersion(name, versionTags, requirements);
    const downloaded = await download({ ...from, ref: tag }, this.git);
    return { ...downloaded, version: semver.valid(tag) as string };
  }

  private async fromRegistry(name: string, requirements: Requirement[]): Promise<Download> {
    this.registries ??= readRegistries(this.git, this.call);
    const { source, folder, versions } = findListing(name, await this.registries, this.call);
    const version = pickVersion(name, Object.keys(versions), requirements);
    const { commit, integrity } = versions[version] as (typeof versions)[string];
    const release = { source, folder, version, commit, integrity };
    return downloadExactly(name, release, 'the registry', this.git);
  }
}

function requirementsOf(
  requiredBy: string,
  requests: [name: string, PackageRequest][],
): [name: string, Requirement][] {
  return requests.map(([name, request]) => [name, { ...request, requiredBy }]);
}

/** The keys are named one by one, because their order is that of the lock file. */
function toLockEntry(release: Locked, added: PackageRequest | undefined): Locked {
  const { source, folder, ref, version, commit, integrity, dependencies } = release;
  return { source, folder, ref, version, commit, integrity, added, dependencies };
}

function fitsAll(release: Release, requests: PackageRequest[]): boolean {
  return requests.every((request) => fits(release, request));
}

function fits(release: Release, { source, folder, ref, range }: PackageRequest): boolean {
  if (source && !(isSameAddress(source, release.source) && folder === release.folder)) return false;
  if (ref && ref !== release.ref) return false;
  if (!range) return true;
  return release.version ? semver.satisfies(release.version, range) : range === '*';
}

function isSameAddress(a: string, b: string): boolean {
  const optionalEnding = /(\.git)?\/?$/;
  return a.replace(optionalEnding, '') === b.replace(optionalEnding, '');
}

function pickVersion(name: string, versions: string[], requirements: Requirement[]): string {
  const ranges = requirements.flatMap(({ range }) => range ?? []);
  const version = highest(versions, ranges);
  if (!version) throw conflict(name, requirements, versions);
  return version;
}

function conflict(name: string, requirements: Requirement[], versions: string[]): SkillError {
  const lines = [
    `No release of ${name} fits.`,
    ...new Set(requirements.map(describeRequirement)),
    `It has ${versions.slice(-maxVersionsShown).join(', ')}`,
  ];
  return new SkillError('FAILED', lines.join('\n'));
}

function describeRequirement({ requiredBy, range, source, folder, ref }: Requirement): string {
  const place = source && describeSource({ source, folder, ref });
  const wanted = [range, place].filter(Boolean).join(' from ');
  return `  ${requiredBy} wants ${wanted || 'any release'}`;
}
