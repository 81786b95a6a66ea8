import { resolve } from 'node:path';
import { type Context, ctxCwd, SkillError } from 'agent-apps';
import semver from 'semver';
import { isValidName } from '#core/names';
import type { Call } from '#kernel/context/context';
import { type Change, changePackages } from './change.js';
import { download, manifestOf } from './download.js';
import type { Git } from './git.js';
import type { Lock, PackageRequest } from './lock.js';
import { checkSource, nameFor, parseSource, type Source } from './source.js';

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
  const { name: chosenName, range } = parseName(args.name);
  const source = sourceOf(args, ctx);
  const request: PackageRequest = { ...source, range };
  return changePackages(ctx, async (added, lock, git) => {
    // Without a name there is a source, or `sourceOf` would have thrown.
    const name = chosenName ?? (await defaultName(source as Source, lock, git));
    added.set(name, request);
    return [name];
  });
}

/** Reads `name` or `name@range`. */
function parseName(written: string | undefined): { name?: string; range?: string } {
  if (written === undefined) return {};
  const [name = '', range] = written.split(/@(.*)/s);
  if (!isValidName(name)) {
    const message = `"${name}" is not a name: use lower-case letters, digits and hyphens`;
    throw new SkillError('INVALID_ARGS', message);
  }
  if (range === 'latest') return { name };
  if (range && !semver.validRange(range)) {
    throw new SkillError('INVALID_ARGS', `"${range}" is not a version or a range, such as ^1.2.0`);
  }
  return { name, range };
}

/** Gives `undefined` for a package that is to come from a registry. */
function sourceOf({ source, name, folder }: Args, ctx: Context): Source | undefined {
  if (source === undefined) {
    if (name && !folder) return undefined;
    throw new SkillError('INVALID_ARGS', 'Give --source, or for a registry --name alone');
  }
  const { root } = ctx.project;
  const parsed = parseSource(source, ctxCwd(ctx), ctx);
  if (resolve(root, parsed.source, folder ?? '') === root) {
    throw new SkillError('INVALID_ARGS', `${source} is this project itself`);
  }
  return checkSource({ ...parsed, folder: folder ?? parsed.folder });
}

/** The name that a package gives itself. Only a name that the owner chose may replace a package. */
async function defaultName(from: Source, lock: Lock, git: Git): Promise<string> {
  const { content } = await download(from, git);
  const name = manifestOf(content).name ?? nameFor({ ...from, source: git.address(from.source) });
  const namesake = lock.get(name);
  if (namesake && (namesake.source !== from.source || namesake.folder !== from.folder)) {
    const message = `There is already a package ${name}, from ${namesake.source}`;
    throw new SkillError('INVALID_ARGS', message, { hint: 'Give this one a --name.' });
  }
  return name;
}
