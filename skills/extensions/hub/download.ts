import { join } from 'node:path';
import { SkillError } from 'agent-apps';
import semver from 'semver';
import { type Data, isMap, own, tryJson } from '#core/data';
import { isInside, realPath, statOf } from '#core/files';
import { isValidName, toValidName } from '#core/names';
import { decodeSource } from '#core/text';
import type { Call } from '#kernel/context/context';
import { type Content, contentOf, integrityOf, itemsIn } from './content.js';
import type { Git } from './git.js';
import type { Release, Wish } from './lock.js';
import { checked, describeSource, isLocal, parseSource, type Source } from './source.js';

export interface Download extends Release {
  content: Content;
}

/** What a package's `package.json` says, if it has one. */
export interface Manifest {
  name?: string;
  version?: string;
  description?: string;
  dependencies: Data;
  needsNpm: boolean;
}

/** Of a plain folder, these are the owner's and not the package's. */
const personal = /^(\.git|\.env(\..*)?|\.agent-apps|node_modules|\.DS_Store|__pycache__)$/;

export async function download(from: Source, git: Git): Promise<Download> {
  const { source, folder, ref } = checked(from);
  const address = git.address(source);
  const isPlain =
    statOf(address) && !statOf(join(address, '.git')) && !statOf(join(address, 'HEAD'));
  if (isPlain && ref)
    throw new SkillError('INVALID_ARGS', `${source} is not a git repository, so it has no ${ref}`);
  const { repository, commit = null } = isPlain ? {} : await git.fetch(source, ref);
  const path = join(address, folder ?? '');
  if (isPlain && !isInside(realPath(address), realPath(path)))
    throw new SkillError('DENIED', `The folder ${folder} is a link that leads out of ${source}`);
  const items =
    repository && commit
      ? await git.itemsOf(repository, commit, folder ? `${folder}/` : '')
      : statOf(path) && itemsIn(path, personal);
  if (!items?.size)
    throw new SkillError('NOT_FOUND', `There are no files in ${describeSource(from)}`);
  const content = contentOf(items);
  return {
    source,
    folder,
    ref,
    version: manifestOf(content).version,
    commit,
    integrity: integrityOf(content),
    content,
  };
}

/** Exactly this release, or an error. `by` is what has recorded its hash. */
export async function downloadExactly(
  name: string,
  release: Release,
  by: string,
  git: Git,
): Promise<Download> {
  const found = await download({ ...release, ref: release.commit ?? undefined }, git);
  if (found.integrity === release.integrity)
    return { ...found, ref: undefined, version: release.version };
  const message = `The content of ${name} does not have the hash that is in ${by}, so nothing was installed`;
  throw new SkillError(
    'FAILED',
    `${message}\n  expected ${release.integrity}\n  found    ${found.integrity}`,
    {
      hint: `If you know why it has changed, review it with: agent-apps hub-update --name ${name}`,
    },
  );
}

export function manifestOf(content: Content): Manifest {
  const file = content.get('package.json');
  const data = file ? tryJson(decodeSource(file.bytes)) : {};
  if (!isMap(data)) throw new SkillError('FAILED', "The package's package.json is not valid JSON");
  const [name, version, description] = [data.name, data.version, data.description].map((value) =>
    typeof value === 'string' ? value : undefined,
  );
  const dependencies = own(data['agent-apps'], 'dependencies');
  return {
    ...{
      name: name && toValidName(name),
      version: semver.valid(version) ?? undefined,
      description,
    },
    dependencies: isMap(dependencies) ? dependencies : {},
    needsNpm: Object.keys(data.dependencies ?? {}).some((other) => other !== 'agent-apps'),
  };
}

/** Each is a range, for a registry, or a source. */
export function dependenciesOf(
  name: string,
  { content, source }: Download,
  git: Git,
  call: Call,
): Record<string, Wish> | undefined {
  const base = isLocal(source) ? git.address(source).replace(/^file:\/\//, '') : undefined;
  const wishes = Object.entries(manifestOf(content).dependencies).map(
    ([other, written]): [string, Wish] => {
      if (!isValidName(other) || typeof written !== 'string')
        throw new SkillError(
          'FAILED',
          `${name} depends on "${other}", which needs a plain name, and a range or a source`,
        );
      return [
        other,
        semver.validRange(written) ? { range: written } : parseSource(written, base, call),
      ];
    },
  );
  return wishes.length > 0 ? Object.fromEntries(wishes) : undefined;
}
