import { isAbsolute, posix, relative, resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import { resolvePath } from '#core/home';
import { toValidName } from '#core/names';
import type { Call } from '#kernel/context/context';

/** Where a package is. */
export interface Source {
  /** A git URL, or a path from the project's root. */
  source: string;
  /** The folder of the repository that is the package. */
  folder?: string;
  /** A branch, a tag or a commit. */
  ref?: string;
}

const url = /^(?:(?:https?|ssh|git|file):\/\/[^\s-]|[\w.]+[\w.-]*@\w[\w.-]*:[^\s-])/;
const gitHubTree = /^(https:\/\/github\.com\/[^/]+\/[^/]+)\/tree\/([^/]+)\/?(.*)$/;
const shorthand = /^(\w[\w-]*\/[\w.-]+)(?:\/(.*))?$/;

export const isLocal = (source: string): boolean => !url.test(source) || source.startsWith('file:');

/** Reads `address#ref`. A path starts from `base`, and without one it is refused. */
export function parseSource(
  written: string,
  base: string | undefined,
  { snapshot, env }: Call,
): Source {
  const [address = '', ref] = written
    .trim()
    .replace(/^git\+/, '')
    .split(/#(.*)/s);
  const path =
    base === undefined || url.test(address) ? undefined : resolvePath(base, address, env);
  const [tree, short] = [gitHubTree.exec(address), shorthand.exec(address)];
  if (address.startsWith('-')) throw refusal(written, 'looks like an option of git');
  if (base === undefined && !short && isLocal(address))
    throw refusal(written, 'is on this machine, and what names it is not');
  if (tree) return checked({ source: tree[1] as string, ref: tree[2], folder: tree[3] });
  if (url.test(address)) return checked({ source: address, ref });
  if (path && statOf(path)?.isDirectory())
    return checked({
      source: isAbsolute(address)
        ? path
        : `./${relative(snapshot.root, path)}`.replace('./../', '../'),
      ref,
    });
  if (short) return checked({ source: `https://github.com/${short[1]}`, folder: short[2], ref });
  throw refusal(written, 'is not a git URL, owner/repo, or a folder');
}

/** Whatever goes to git passes here, also from a lock file or a registry. */
export function checked({ source, folder, ref }: Source): Source {
  if (!url.test(source) && !isAbsolute(source) && !/^\.\.?(\/|$)/.test(source))
    throw refusal(source, 'is not a git URL or a path');
  if (/^(https?:\/\/[^/]*@|\w+:\/\/[^/@]*:[^/]*@)/.test(source))
    throw new SkillError(
      'INVALID_ARGS',
      'The URL has credentials in it, which would end up in lock.json',
      {
        hint: 'Use an ssh URL, or a git credential helper.',
      },
    );
  if (ref && !/^\w[\w./+@-]*$/.test(ref)) throw refusal(ref, 'is not a branch, a tag or a commit');
  const inner = posix.normalize(folder || '.').replace(/\/$/, '');
  if (/^(\.\.(\/|$)|\/|$)/.test(inner))
    throw refusal(folder as string, 'is not a folder within the repository');
  return { source, folder: inner === '.' ? undefined : inner, ref: ref || undefined };
}

/** What git is given. */
export function addressOf(source: string, root: string): string {
  return url.test(source) ? source : resolve(root, source);
}

export function describeSource({ source, folder, ref }: Source): string {
  return `${source}${ref ? `#${ref}` : ''}${folder ? `, folder ${folder}` : ''}`;
}

/** The name that a source suggests for its package. */
export function nameFor({ source, folder = '' }: Source): string {
  const last = (text: string): string =>
    posix.basename(text.replaceAll(':', '/')).replace(/\.git$/, '');
  return toValidName(/^(\.\w+\/)?(skills)?$/.test(folder) ? last(source) : last(folder));
}

function refusal(written: string, why: string): SkillError {
  return new SkillError('INVALID_ARGS', `"${written}" ${why}`);
}
