import fs from 'node:fs';
import { isAbsolute, posix, relative, resolve } from 'node:path';
import { type Context, SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import { resolvePath } from '#core/home';
import { toValidName } from '#core/names';
import { assertNoCredentials, isGitUrl, remoteHelperOf, repositoryNameOf } from './git-url.js';

/** Where a package is. */
export interface Source {
  /** A git URL, or a path from the project's root. */
  source: string;
  /** The folder of the repository that is the package. */
  folder?: string;
  /** A branch, a tag or a commit. */
  ref?: string;
}

const relativePath = /^\.\.?(\/|$)/;
const gitRef = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_./+@-]*$/u;
/** `https://github.com/owner/repo/tree/ref/folder`, as a browser shows it. */
const gitHubTreeUrl = /^(https:\/\/github\.com\/[^/]+\/[^/]+)\/tree\/([^/]+)\/?(.*)$/;
/** `owner/repo`, or `owner/repo/folder`. */
const gitHubShorthand = /^(\w[\w-]*\/[\w.-]+)(?:\/(.*))?$/;

export function isLocal(source: string): boolean {
  return !isGitUrl(source) || source.startsWith('file:');
}

/** Reads `address#ref`. A path starts from `base`, and without one it is refused. */
export function parseSource(written: string, base: string | undefined, ctx: Context): Source {
  const withoutPrefix = written.trim().replace(/^git\+/, '');
  // A password may have a `#` in it.
  assertNoCredentials(withoutPrefix);
  const [address = '', ref] = withoutPrefix.split(/#(.*)/s);
  if (address.startsWith('-')) throw refusal(written, 'looks like an option of git');
  assertNoRemoteHelper(address);
  const [, gitHubRepository, gitHubFolder] = gitHubShorthand.exec(address) ?? [];
  if (base === undefined && !gitHubRepository && isLocal(address)) {
    throw refusal(written, 'is on this machine, and what names it is not');
  }

  const [, treeRepository, treeRef, treeFolder] = gitHubTreeUrl.exec(address) ?? [];
  if (treeRepository) {
    return checkSource({ source: treeRepository, ref: treeRef, folder: treeFolder });
  }

  // As for `git clone`, `a:b` is a path if there is one of that name, and otherwise a host's.
  const mayBePath = base !== undefined && !(isGitUrl(address) && /@|:\/\//.test(address));
  const path = mayBePath ? resolvePath(base, address, ctx.env) : undefined;
  if (path && isFolderOrBundle(path)) {
    const source = isAbsolute(address) ? path : pathFromRoot(path, ctx.project.root);
    return checkSource({ source, ref });
  }
  if (isGitUrl(address)) return checkSource({ source: address, ref });
  if (!gitHubRepository) {
    throw refusal(written, 'is not a git URL, owner/repo, a folder or a bundle');
  }
  return checkSource({
    source: `https://github.com/${gitHubRepository}`,
    folder: gitHubFolder,
    ref,
  });
}

function assertNoRemoteHelper(address: string): void {
  const helper = remoteHelperOf(address);
  if (!helper) return;
  const message = `The source needs the remote helper git-remote-${helper}, which is not run for a package`;
  throw new SkillError('INVALID_ARGS', message, {
    hint: 'Give an https or ssh URL, or clone it yourself and add that folder.',
  });
}

function isFolderOrBundle(path: string): boolean {
  const stats = statOf(path);
  if (!stats?.isFile()) return stats?.isDirectory() === true;
  const start = Buffer.alloc('# v2 git bundle'.length);
  const descriptor = fs.openSync(path, 'r');
  try {
    fs.readSync(descriptor, start);
  } finally {
    fs.closeSync(descriptor);
  }
  return /^# v\d git bundle$/.test(start.toString());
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
  assertNoCredentials(source);
  if (!isGitUrl(source) && !isAbsolute(source) && !relativePath.test(source)) {
    throw refusal(source, 'is not a git URL or a path');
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
  return isGitUrl(source) ? source : resolve(root, source);
}

export function describeSource({ source, folder, ref }: Source): string {
  const address = ref ? `${source}#${ref}` : source;
  return folder ? `${address}, folder ${folder}` : address;
}

/** The name that a source suggests for its package. */
export function nameFor({ source, folder = '' }: Source): string {
  // A folder such as `skills` or `.claude/skills` says nothing about what is in it.
  const isGenericFolder = /^(\.\w+\/)?(skills)?$/.test(folder);
  return toValidName(repositoryNameOf(isGenericFolder ? source : folder));
}

function refusal(written: string, why: string): SkillError {
  return new SkillError('INVALID_ARGS', `"${written}" ${why}`);
}
