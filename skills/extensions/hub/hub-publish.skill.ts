import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { type Context, ctxCwd, SkillError } from 'agent-apps';
import { statOf, writeAtomically } from '#core/files';
import type { Call } from '#kernel/context/context';
import { confirm } from '../../tools/gateway/index.js';
import { type Download, dependenciesOf, download, manifestOf } from './download.js';
import { Git } from './git.js';
import { formatPackages } from './lock.js';
import { type Listing, parseIndex, registriesOf } from './registry.js';
import { describeSource, isLocal, parseSource, type Source } from './source.js';

export const frontmatter = {
  name: 'hub-publish',
  description:
    "Add a package's present commit to a registry, under the version in its package.json",
  metadata: {
    params: {
      type: 'object',
      properties: {
        folder: { type: 'string', description: "The package. Default: the project's root" },
        source: {
          type: 'string',
          description: 'Where others will fetch it. Default: the remote named origin',
        },
        registry: { type: 'string', description: 'Default: the first of hub.registries' },
      },
      additionalProperties: false,
    },
  },
};

interface Args {
  folder?: string;
  source?: string;
  registry?: string;
}

interface Published {
  name: string;
  version: string;
  commit: string;
  registry: string;
}

export default function hubPublish(ctx: Call, args: Args): Promise<Published> {
  const registry = args.registry
    ? parseSource(args.registry, ctxCwd(ctx), ctx)
    : (registriesOf(ctx)[0] as Source);
  const folder = args.folder ? resolve(ctxCwd(ctx), args.folder) : ctx.project.root;
  const needsManifest = new SkillError(
    'FAILED',
    `To be published, ${folder} needs a package.json with a name and a version such as 1.0.0`,
  );
  if (!statOf(join(folder, 'package.json'))) throw needsManifest;
  return Git.use(ctx, async (git) => {
    const release = await pushedRelease(folder, args.source, git, ctx);
    const { name, version, description } = manifestOf(release.content);
    if (!name || !version) throw needsManifest;
    if (isLocal(release.source) && !isLocal(registry.source)) {
      throw new SkillError('FAILED', `Nobody else could fetch ${release.source}`, {
        hint: 'Give its URL with --source.',
      });
    }
    // This throws for a dependency that nobody could install.
    dependenciesOf(name, release, git, ctx);
    await ctx.manager.invoke('skill-check', { ref: folder });
    for (const gap of release.gaps) ctx.log.warn(`${name}: ${gap}`);
    const commit = release.commit as string;
    const listing = {
      description,
      source: git.address(release.source),
      folder: release.folder,
      versions: { [version]: { commit, integrity: release.integrity } },
    };
    await addToIndex(name, version, listing, registry, git, ctx);
    return { name, version, commit, registry: registry.source };
  });
}

/** The present commit, fetched as a user would fetch it. */
async function pushedRelease(
  folder: string,
  writtenSource: string | undefined,
  git: Git,
  ctx: Context,
): Promise<Download> {
  const changes = await git.text(folder, 'status', '--porcelain', '--', '.', ':!.agent-apps');
  if (changes) throw new SkillError('FAILED', `${folder} has changes that are not committed`);
  const commit = await git.text(folder, 'rev-parse', 'HEAD');
  const folderInRepository = await git.text(folder, 'rev-parse', '--show-prefix');
  const address =
    writtenSource ?? (await git.text(folder, 'remote', 'get-url', 'origin').catch(() => undefined));
  if (!address) {
    throw new SkillError('FAILED', 'The repository has no remote named origin', {
      hint: 'Give its URL with --source.',
    });
  }
  const { source } = parseSource(address, folder, ctx);
  return download({ source, folder: folderInRepository, ref: commit }, git).catch((error) => {
    error.hint ??= 'Has the commit been pushed?';
    throw error;
  });
}

async function addToIndex(
  name: string,
  version: string,
  listing: Listing,
  registry: Source,
  git: Git,
  ctx: Call,
): Promise<void> {
  const clone = git.newFolder();
  const branch = registry.ref ? ['--branch', registry.ref] : [];
  await git.text(clone, 'clone', '--quiet', ...branch, '--', git.address(registry.source), '.');
  const file = join(clone, 'index.json');
  const packages = statOf(file)
    ? parseIndex(fs.readFileSync(file), registry, ctx)
    : new Map<string, Listing>();
  const earlier = packages.get(name);
  if (earlier && describeSource(earlier) !== describeSource(listing)) {
    const message = `In that registry, ${name} is the package at ${describeSource(earlier)}`;
    throw new SkillError('FAILED', message);
  }
  if (earlier?.versions[version]) {
    throw new SkillError('FAILED', `${name} ${version} is published already`, {
      hint: 'Raise the version in package.json.',
    });
  }
  const release = `${name} ${version}, at ${describeSource(listing)}`;
  await confirm(ctx, `${release}, is to be listed in ${registry.source}`, 'Publish?');

  packages.set(name, { ...listing, versions: { ...earlier?.versions, ...listing.versions } });
  writeAtomically(file, formatPackages(packages));
  await git.text(clone, 'add', 'index.json');
  await git.text(clone, 'commit', '--quiet', '--message', `Publish ${name} ${version}`);
  await git.text(clone, 'push', '--quiet', 'origin', 'HEAD');
}
