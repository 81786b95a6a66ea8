import { resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import semver from 'semver';
import { isValidName } from '#core/names';
import type { Call } from '#kernel/context/context';
import { type Change, changePackages } from './change.js';
import { download, manifestOf } from './download.js';
import type { Wish } from './lock.js';
import { checked, nameFor, parseSource, type Source } from './source.js';

export { changeTable as display } from './change.js';

export const frontmatter = {
  name: 'hub-add',
  description: 'Review a package of skills, and install it',
  metadata: {
    params: {
      type: 'object',
      properties: {
        source: {
          type: 'string',
          minLength: 1,
          description: 'A git URL, owner/repo or a path, with #ref for a branch, tag or commit',
        },
        name: {
          type: 'string',
          description: 'name or name@range. With no source, it is looked up in the registries',
        },
        folder: { type: 'string', description: 'The folder of the source that is the package' },
      },
      additionalProperties: false,
      'x-positional': ['source'],
    },
  },
};

interface Args {
  source?: string;
  name?: string;
  folder?: string;
}

export default function hubAdd(ctx: Call, args: Args): Promise<Change[]> {
  const { name, wish } = wishOf(args, ctx);
  return changePackages(ctx, async (added, lock, git) => {
    const chosen =
      name ??
      manifestOf((await download(wish as Source, git)).content).name ??
      nameFor({ ...wish, source: git.address(wish.source as string) });
    const other = lock.get(chosen);
    if (!name && other && (other.source !== wish.source || other.folder !== wish.folder))
      throw new SkillError(
        'INVALID_ARGS',
        `There is already a package ${chosen}, from ${other.source}`,
        {
          hint: 'Give this one a --name.',
        },
      );
    added.set(chosen, wish);
    return [chosen];
  });
}

function wishOf({ source, name: written, folder }: Args, ctx: Call): { name?: string; wish: Wish } {
  const [name, given] = written?.split(/@(.*)/s) ?? [];
  const range = given === 'latest' ? undefined : given;
  if (name !== undefined && !isValidName(name))
    throw new SkillError(
      'INVALID_ARGS',
      `"${name}" is not a name: use lower-case letters, digits and hyphens`,
    );
  if (range && !semver.validRange(range))
    throw new SkillError('INVALID_ARGS', `"${range}" is not a version or a range, such as ^1.2.0`);
  if (source === undefined && (!name || folder))
    throw new SkillError('INVALID_ARGS', 'Give --source, or for a registry --name alone');
  if (source === undefined) return { name, wish: { range } };
  const parsed = parseSource(source, ctx.cwd, ctx);
  if (resolve(ctx.snapshot.root, parsed.source, folder ?? '') === ctx.snapshot.root)
    throw new SkillError('INVALID_ARGS', `${source} is this project itself`);
  return { name, wish: { ...checked({ ...parsed, folder: folder ?? parsed.folder }), range } };
}
