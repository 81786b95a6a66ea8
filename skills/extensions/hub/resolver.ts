import { SkillError } from 'agent-apps';
import semver from 'semver';
import type { Call } from '#kernel/context/context';
import type { Content } from './content.js';
import { type Download, dependenciesOf, download, downloadExactly } from './download.js';
import type { Git } from './git.js';
import type { Lock, Locked, Wish } from './lock.js';
import { findListing, highest, type Registry, readRegistries } from './registry.js';
import { describeSource, type Source } from './source.js';

type Demand = Wish & { by: string };

const mostPackages = 200;

/** Chooses one release of each package that is wanted. What is locked stays, unless it is to be renewed or no longer fits. */
export class Resolver {
  /** The files of the releases that it has downloaded, by integrity. */
  readonly contents: Map<string, Content> = new Map();
  private readonly chosen: Lock;
  /** Every demand so far, also from releases that were then given up. That is what makes the search end. */
  private readonly demands = new Map<string, Demand[]>();
  private registries: Promise<Registry[]> | undefined;

  constructor(
    lock: Lock,
    renewed: string[],
    private readonly git: Git,
    private readonly call: Call,
  ) {
    this.chosen = new Map([...lock].filter(([name]) => !renewed.includes(name)));
  }

  async resolve(added: Map<string, Wish>): Promise<Lock> {
    const lock: Lock = new Map();
    const queue = [...added].map(([name, wish]): [string, Demand] => [
      name,
      { ...wish, by: 'the project' },
    ]);
    for (const [name, demand] of queue) {
      const demands = [...(this.demands.get(name) ?? []), demand];
      if (this.demands.set(name, demands).size > mostPackages)
        throw new SkillError('LIMIT', `That would be over the limit of ${mostPackages} packages`);
      const present = this.chosen.get(name);
      if (!present || !demands.every((each) => fits(present, each))) {
        this.chosen.set(name, await this.choose(name, demands));
        if (lock.has(name)) return this.resolve(added);
      }
      if (lock.has(name)) continue;
      const { source, folder, ref, version, commit, integrity, dependencies } = this.chosen.get(
        name,
      ) as Locked;
      lock.set(name, {
        source,
        folder,
        ref,
        version,
        commit,
        integrity,
        added: added.get(name),
        dependencies,
      });
      for (const [other, wish] of Object.entries(dependencies ?? {}))
        queue.push([other, { ...wish, by: name }]);
    }
    return lock;
  }

  private async choose(name: string, demands: Demand[]): Promise<Locked> {
    const from = (demands.find(({ ref }) => ref) ?? demands.find(({ source }) => source)) as
      | (Demand & Source)
      | undefined;
    const found = await (from
      ? this.fromSource(name, from, demands)
      : this.fromRegistry(name, demands));
    if (!demands.every((demand) => fits(found, demand)))
      throw conflict(name, demands, [found.ref ?? found.version ?? 'no version']);
    const { content, ...release } = found;
    this.contents.set(release.integrity, content);
    return { ...release, dependencies: dependenciesOf(name, found, this.git, this.call) };
  }

  /** With a range, a repository's versions are its tags. */
  private async fromSource(
    name: string,
    from: Demand & Source,
    demands: Demand[],
  ): Promise<Download> {
    const tags =
      from.range && !from.ref
        ? (await this.git.tagsOf(from.source)).filter((tag) => semver.valid(tag))
        : [];
    if (tags.length === 0) return download(from, this.git);
    const ref = pick(name, tags, demands);
    return {
      ...(await download({ ...from, ref }, this.git)),
      version: semver.valid(ref) as string,
    };
  }

  private async fromRegistry(name: string, demands: Demand[]): Promise<Download> {
    this.registries ??= readRegistries(this.git, this.call);
    const { source, folder, versions } = findListing(name, await this.registries, this.call);
    const version = pick(name, Object.keys(versions), demands);
    const { commit, integrity } = versions[version] as (typeof versions)[string];
    return downloadExactly(
      name,
      { source, folder, version, commit, integrity },
      'the registry',
      this.git,
    );
  }
}

function fits({ source, folder, ref, version = '' }: Locked, wish: Wish): boolean {
  const plain = (address: string): string => address.replace(/(\.git)?\/?$/, '');
  const isThere = !wish.source || (plain(wish.source) === plain(source) && wish.folder === folder);
  return (
    isThere &&
    (!wish.ref || wish.ref === ref) &&
    (!wish.range || semver.satisfies(version, wish.range) || (wish.range === '*' && !version))
  );
}

function pick(name: string, versions: string[], demands: Demand[]): string {
  const version = highest(
    versions,
    demands.flatMap(({ range }) => range ?? []),
  );
  if (!version) throw conflict(name, demands, versions);
  return version;
}

function conflict(name: string, demands: Demand[], versions: string[]): SkillError {
  const wants = demands.map(({ by, range, ...wish }) => {
    return `  ${by} wants ${[range, wish.source && describeSource(wish as Source)].filter(Boolean).join(' from ') || 'any release'}`;
  });
  return new SkillError(
    'FAILED',
    `No release of ${name} fits.\n${[...new Set(wants)].join('\n')}\nIt has ${versions.slice(-20).join(', ')}`,
  );
}
