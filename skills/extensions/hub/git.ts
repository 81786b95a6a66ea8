import fs from 'node:fs';
import { join } from 'node:path';
import { SkillError } from 'agent-apps';
import { MiB } from '#core/limits';
import { truncate } from '#core/text';
import type { Call } from '#kernel/context/context';
import { StartError } from '../../tools/children/child.js';
import { type ProcessResult, runProcess } from '../../tools/process.js';
import { assertWithinLimits, type Item } from './content.js';
import { withScratchFolder } from './scratch.js';
import { addressOf, checkSource } from './source.js';

/** A line of `git ls-tree`: a file or a link, with the id of its bytes. */
interface Blob {
  mode: string;
  id: string;
  size: number;
  path: string;
}

/** What is in a folder of a commit, by the paths within that folder. */
interface Tree {
  items: Map<string, Item>;
  submodules: string[];
}

interface Fetched {
  /** A bare repository that has the commit. */
  repository: string;
  commit: string;
}

const maxOutputBytes = 256 * MiB;
const timeoutMs = 5 * 60_000;
const linkMode = '120000';
const executableMode = '100755';
/** A git hook sets these, and they would point git at the project's own repository. */
const repositoryVariables = /^GIT_(DIR|WORK_TREE|INDEX_FILE|OBJECT_DIRECTORY|COMMON_DIR|PREFIX)$/;

/**
 * The git program, with a scratch folder. A package is never checked out, so no filter or hook
 * can run for it.
 */
export class Git {
  private constructor(
    private readonly call: Call,
    private readonly scratch: string,
    private readonly signal: AbortSignal,
  ) {}

  static use<Result>(call: Call, work: (git: Git) => Promise<Result>): Promise<Result> {
    return withScratchFolder(call.signal, (scratch, signal) =>
      work(new Git(call, scratch, signal)),
    );
  }

  newFolder(): string {
    return fs.mkdtempSync(join(this.scratch, 'repository-'));
  }

  address(source: string): string {
    return addressOf(checkSource({ source }).source, this.call.project.root);
  }

  async tagsOf(source: string): Promise<string[]> {
    const address = this.address(source);
    const listing = await this.text(this.scratch, 'ls-remote', '--tags', '--refs', '--', address);
    return listing.split('\n').flatMap((line) => line.split('refs/tags/')[1] ?? []);
  }

  async isEmpty(source: string): Promise<boolean> {
    return (await this.text(this.scratch, 'ls-remote', '--', this.address(source))) === '';
  }

  async fetch(source: string, ref = 'HEAD'): Promise<Fetched> {
    checkSource({ source, ref });
    const address = this.address(source);
    try {
      // Nearly every repository can be had in this way, with one connection.
      return await this.fetchRef(await this.init(), address, ref, '--depth=1');
    } catch (error) {
      if (!isFailure(error)) throw error;
    }
    return this.fetchUnusual(address, ref).catch((error) => {
      throw withSource(error, source);
    });
  }

  /** For a repository with another hash function than git's default, or a server that does less. */
  private async fetchUnusual(address: string, ref: string): Promise<Fetched> {
    const repository = await this.init(`--object-format=${await this.objectFormatOf(address)}`);
    const attempts = [
      () => this.fetchRef(repository, address, ref, '--depth=1'),
      // A server of plain files, which git calls dumb, cannot leave out the history.
      () => this.fetchRef(repository, address, ref),
    ];
    const mayBeCommitId = /^[\da-f]{7,64}$/.test(ref);
    if (mayBeCommitId) attempts.push(() => this.fetchAll(repository, address, ref));

    let failure: unknown;
    for (const attempt of attempts) {
      try {
        return await attempt();
      } catch (error) {
        if (!isFailure(error)) throw error;
        failure = error;
      }
    }
    throw failure;
  }

  private async init(...options: string[]): Promise<string> {
    const repository = this.newFolder();
    await this.text(repository, 'init', '--quiet', '--bare', '--template=', ...options);
    return repository;
  }

  /** The length of a repository's ids tells its hash function. */
  private async objectFormatOf(address: string): Promise<'sha1' | 'sha256'> {
    const listing = await this.text(this.scratch, 'ls-remote', '--', address);
    return /^[\da-f]{64}\s/.test(listing) ? 'sha256' : 'sha1';
  }

  private async fetchRef(
    repository: string,
    address: string,
    ref: string,
    ...options: string[]
  ): Promise<Fetched> {
    await this.text(repository, 'fetch', '--quiet', '--no-tags', ...options, '--', address, ref);
    return { repository, commit: await this.commitOf(repository, 'FETCH_HEAD') };
  }

  /** Not every server gives out a commit by its id, and none by the start of one. */
  private async fetchAll(repository: string, address: string, id: string): Promise<Fetched> {
    const allBranches = '+refs/heads/*:refs/remotes/origin/*';
    await this.text(repository, 'fetch', '--quiet', '--tags', '--', address, allBranches);
    try {
      return { repository, commit: await this.commitOf(repository, id) };
    } catch {
      throw new SkillError('FAILED', `it does not have the commit ${id}`);
    }
  }

  /** What a commit has at the paths that start with `prefix`, by the rest of those paths. */
  async treeOf(repository: string, commit: string, prefix: string): Promise<Tree> {
    const tree = await this.text(repository, 'ls-tree', '-r', '-z', '-l', commit);
    const blobs = blobsIn(tree).filter(({ path }) => path.startsWith(prefix));
    const totalSize = blobs.reduce((sum, { size }) => sum + size, 0);
    assertWithinLimits(blobs.length, totalSize);

    // For each id, git writes a line with a dot, then the bytes, and then a newline.
    const ids = blobs.map(({ id }) => `${id}\n`).join('');
    const output = await this.run(repository, ['cat-file', '--batch=.'], ids);
    const items = new Map<string, Item>();
    let offset = 0;
    for (const { mode, size, path } of blobs) {
      const start = offset + '.\n'.length;
      items.set(path.slice(prefix.length), toItem(mode, output.subarray(start, start + size)));
      offset = start + size + '\n'.length;
    }
    return { items, submodules: submodulesIn(tree, prefix) };
  }

  /** The bytes of one file of a commit, or `undefined` if it is absent or a link. */
  async fileOf(repository: string, commit: string, path: string): Promise<Buffer | undefined> {
    // With its whole path as the prefix, nothing is left of the file's name.
    const { items } = await this.treeOf(repository, commit, path);
    const item = items.get('');
    return item && 'bytes' in item ? item.bytes : undefined;
  }

  async text(cwd: string, ...args: string[]): Promise<string> {
    return (await this.run(cwd, args)).toString().trim();
  }

  private commitOf(repository: string, ref: string): Promise<string> {
    return this.text(repository, 'rev-parse', '--verify', `${ref}^{commit}`);
  }

  private async run(cwd: string, args: string[], input = ''): Promise<Buffer> {
    const chunks: Buffer[] = [];
    const result = await runProcess('git', args, {
      cwd,
      env: this.environment(),
      signal: this.signal,
      input,
      timeout: timeoutMs,
      maxBytes: maxOutputBytes,
      stopWhenFull: true,
      // ssh may have to ask for a passphrase.
      mayPrompt: true,
      onOutput: (chunk) => chunks.push(chunk),
    }).catch((error) => {
      const isMissing = error.cause instanceof StartError && error.cause.isProgramMissing;
      if (!isMissing) throw error;
      throw new SkillError('FAILED', 'Packages need git, which is not on the PATH');
    });
    if (result.exitCode !== 0 || result.cut) throw explain(result, args);
    return Buffer.concat(chunks);
  }

  /** `.env` is left out, because a project that was just cloned must not choose what git runs. */
  private environment(): NodeJS.ProcessEnv {
    const variables = Object.entries(this.call.host.env);
    const inherited = variables.filter(([name]) => !repositoryVariables.test(name));
    return {
      GIT_ALLOW_PROTOCOL: 'file:ftp:ftps:git:http:https:ssh',
      ...Object.fromEntries(inherited),
      GIT_TERMINAL_PROMPT: '0',
    };
  }
}

function blobsIn(tree: string): Blob[] {
  return tree.split('\0').flatMap((line) => {
    const [, mode = '', id, size, path = ''] = /^(\d+) blob (\w+) +(\d+)\t(.*)$/s.exec(line) ?? [];
    return id ? { mode, id, size: Number(size), path } : [];
  });
}

/** The submodules beneath `prefix`, and one that `prefix` itself lies in. */
function submodulesIn(tree: string, prefix: string): string[] {
  const paths = tree.split('\0').flatMap((line) => /^\d+ commit .*?\t(.*)$/s.exec(line)?.[1] ?? []);
  return paths.flatMap((path) => {
    if (prefix.startsWith(`${path}/`)) return path;
    return path.startsWith(prefix) ? path.slice(prefix.length) : [];
  });
}

function toItem(mode: string, bytes: Buffer): Item {
  if (mode === linkMode) return { link: bytes.toString() };
  return { bytes, executable: mode === executableMode };
}

function explain({ cut, timedOut, stderr }: ProcessResult, [command]: string[]): SkillError {
  if (cut) {
    const message = `The output of git ${command} is over the limit of ${maxOutputBytes / MiB} MiB`;
    return new SkillError('LIMIT', message);
  }
  if (timedOut) return new SkillError('TIMEOUT', `git ${command} did not finish within 5 minutes`);
  const reason = truncate(stderr.trim(), 1000);
  return new SkillError('FAILED', `git ${command} has failed: ${reason}`);
}

/** Git has given up by itself, and was not stopped at a limit or cancelled. */
function isFailure(error: unknown): error is SkillError {
  return error instanceof SkillError && error.code === 'FAILED';
}

/** Git's own message does not always say which repository it is about. */
function withSource(error: unknown, source: string): unknown {
  if (!isFailure(error)) return error;
  return new SkillError('FAILED', `${source}: ${error.message}`);
}
