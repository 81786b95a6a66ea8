import { isAbsolute, posix, relative, resolve } from 'node:path';
import { type Context, SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import { resolvePath } from '#core/home';
import { toValidName } from '#core/names';

/** Where a package is. */
export interface Source {
  /** A git URL, or a path from the project's root. */
  source: string;
  /** The folder of the repository that is the package. */
  folder?: string;
  /** A branch, a tag or a commit. */
  ref?: string;
}

const gitUrl = /^(?:(?:https?|ssh|git|file):\/\/[^\s-]|[\w.]+[\w.-]*@\w[\w.-]*:[^\s-])/;
const urlWithCredentials = /^(https?:\/\/[^/]*@|\w+:\/\/[^/@]*:[^/]*@)/;
const relativePath = /^\.\.?(\/|$)/;
const gitRef = /^\w[\w./+@-]*$/;
/** `https://github.com/owner/repo/tree/ref/folder`, as a browser shows it. */
const gitHubTreeUrl = /^(https:\/\/github\.com\/[^/]+\/[^/]+)\/tree\/([^/]+)\/?(.*)$/;
/** `owner/repo`, or `owner/repo/folder`. */
const gitHubShorthand = /^(\w[\w-]*\/[\w.-]+)(?:\/(.*))?$/;

export function isLocal(source: string): boolean {
  return !gitUrl.test(source) || source.startsWith('file:');
}

/** Reads `address#ref`. A path starts from `base`, and without one it is refused. */
export function parseSource(written: string, base: string | undefined, ctx: Context): Source {
  const withoutPrefix = written.trim().replace(/^git\+/, '');
  const [address = '', ref] = withoutPrefix.split(/#(.*)/s);
  if (address.startsWith('-')) throw refusal(written, 'looks like an option of git');
  const [, gitHubRepository, gitHubFolder] = gitHubShorthand.exec(address) ?? [];
  if (base === undefined && !gitHubRepository && isLocal(address)) {
    throw refusal(written, 'is on this machine, and what names it is not');
  }

  const [, treeRepository, treeRef, treeFolder] = gitHubTreeUrl.exec(address) ?? [];
  if (treeRepository) {
    return checkSource({ source: treeRepository, ref: treeRef, folder: treeFolder });
  }
  if (gitUrl.test(address)) return checkSource({ source: address, ref });

  const path = base === undefined ? undefined : resolvePath(base, address, ctx.env);
  if (path && statOf(path)?.isDirectory()) {
    const source = isAbsolute(address) ? path : pathFromRoot(path, ctx.project.root);
    return checkSource({ source, ref });
  }
  if (!gitHubRepository) throw refusal(written, 'is not a git URL, owner/repo, or a folder');
  return checkSource({
    source: `https://github.com/${gitHubRepository}`,
    folder: gitHubFolder,
    ref,
  });
}

/** It starts with `./` or `../`, so that it cannot be taken for `owner/repo`. */
function pathFromRoot(path: string, root: string): string {
  return `./${relative(root, path)}`.replace('./../', '../');
}

/**
 * Gives a source in its normal form, or throws if it is not safe to hand to git. Whatever goes to
 * git passes here, also from a lock file or a registry.
 */
export function checkSource({ source, folder, ref }: Source): Source {
  if (!gitUrl.test(source) && !isAbsolute(source) && !relativePath.test(source)) {
    throw refusal(source, 'is not a git URL or a path');
  }
  if (urlWithCredentials.test(source)) {
    const message = 'The URL has credentials in it, which would end up in lock.json';
    throw new SkillError('INVALID_ARGS', message, {
      hint: 'Use an ssh URL, or a git credential helper.',
    });
  }
  if (ref && !gitRef.test(ref)) throw refusal(ref, 'is not a branch, a tag or a commit');
  return { source, folder: folder ? checkFolder(folder) : undefined, ref: ref || undefined };
}

/** Gives `undefined` for the top of the repository. */
function checkFolder(folder: string): string | undefined {
  const normalized = posix.normalize(folder).replace(/\/$/, '');
  const [firstPart] = normalized.split('/');
  if (firstPart === '' || firstPart === '..') {
    throw refusal(folder, 'is not a folder within the repository');
  }
  return normalized === '.' ? undefined : normalized;
}

/** What git is given. */
export function addressOf(source: string, root: string): string {
  return gitUrl.test(source) ? source : resolve(root, source);
}

export function describeSource({ source, folder, ref }: Source): string {
  const address = ref ? `${source}#${ref}` : source;
  return folder ? `${address}, folder ${folder}` : address;
}

/** The name that a source suggests for its package. */
export function nameFor({ source, folder = '' }: Source): string {
  // A folder such as `skills` or `.claude/skills` says nothing about what is in it.
  const isGenericFolder = /^(\.\w+\/)?(skills)?$/.test(folder);
  const path = (isGenericFolder ? source : folder).replaceAll(':', '/');
  return toValidName(posix.basename(path).replace(/\.git$/, ''));
}

function refusal(written: string, why: string): SkillError {
  return new SkillError('INVALID_ARGS', `"${written}" ${why}`);
}
