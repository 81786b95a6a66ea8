import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SkillError } from 'agent-apps';
import { abortError, codeOf } from '#core/errors';
import { MiB } from '#core/limits';
import { truncate } from '#core/text';
import type { Call } from '#kernel/context/context';
import { assertWithinLimits, type Item } from './content.js';
import { addressOf, checked } from './source.js';

const timeout = 5 * 60_000;
/** Set when this runs in a git hook. They would point git at the project's own repository. */
const repositoryVariables = /^GIT_(DIR|WORK_TREE|INDEX_FILE|OBJECT_DIRECTORY|COMMON_DIR|PREFIX)$/;

/** The git program, with a scratch folder. A package is never checked out, so no filter or hook can run for it. */
export class Git {
  private constructor(
    private readonly call: Call,
    private readonly scratch: string,
  ) {}

  static async use<Result>(call: Call, work: (git: Git) => Promise<Result>): Promise<Result> {
    const scratch = fs.mkdtempSync(join(tmpdir(), 'agent-apps-git-'));
    try {
      return await work(new Git(call, scratch));
    } finally {
      fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
    }
  }

  newFolder(): string {
    return fs.mkdtempSync(join(this.scratch, 'repository-'));
  }

  address(source: string): string {
    return addressOf(checked({ source }).source, this.call.snapshot.root);
  }

  async tagsOf(source: string): Promise<string[]> {
    const listing = await this.text(
      this.scratch,
      'ls-remote',
      '--tags',
      '--refs',
      '--',
      this.address(source),
    );
    return listing.split('\n').flatMap((line) => line.split('refs/tags/')[1] ?? []);
  }

  async isEmpty(source: string): Promise<boolean> {
    return (await this.text(this.scratch, 'ls-remote', '--', this.address(source))) === '';
  }

  /** Gives a bare repository that has the commit. */
  async fetch(source: string, ref = 'HEAD'): Promise<{ repository: string; commit: string }> {
    const [repository, address] = [this.newFolder(), this.address(checked({ source, ref }).source)];
    const commitOf = (name: string): Promise<string> =>
      this.text(repository, 'rev-parse', '--verify', `${name}^{commit}`);
    await this.text(repository, 'init', '--quiet', '--bare', '--template=');
    try {
      await this.text(repository, 'fetch', '--quiet', '--depth=1', '--no-tags', '--', address, ref);
      return { repository, commit: await commitOf('FETCH_HEAD') };
    } catch (error) {
      if (!/^[\da-f]{7,64}$/.test(ref) || this.call.signal.aborted)
        throw error instanceof SkillError && error.code === 'FAILED'
          ? new SkillError('FAILED', `${source}: ${error.message}`)
          : error;
      // Not every server gives out a commit by its id, and none by the start of one.
      await this.text(
        repository,
        'fetch',
        '--quiet',
        '--tags',
        '--',
        address,
        '+refs/heads/*:refs/remotes/origin/*',
      );
      const missing = new SkillError('FAILED', `${source} does not have the commit ${ref}`);
      return { repository, commit: await commitOf(ref).catch(() => Promise.reject(missing)) };
    }
  }

  /** The files and links of a commit whose paths start so, by the rest of their paths. Submodules are left out. */
  async itemsOf(repository: string, commit: string, start: string): Promise<Map<string, Item>> {
    const listing = await this.text(repository, 'ls-tree', '-r', '-z', '-l', commit);
    const blobs = listing.split('\0').flatMap((line) => {
      const [, mode, id, size, path = ''] = /^(\d+) blob (\w+) +(\d+)\t(.*)$/s.exec(line) ?? [];
      return id && path.startsWith(start)
        ? { mode, id, size: Number(size), path: path.slice(start.length) }
        : [];
    });
    assertWithinLimits(
      blobs.length,
      blobs.reduce((sum, { size }) => sum + size, 0),
    );
    const output = await this.run(
      repository,
      ['cat-file', '--batch=.'],
      blobs.map(({ id }) => `${id}\n`).join(''),
    );
    let at = 0;
    return new Map(
      blobs.map(({ mode, size, path }) => {
        const bytes = output.subarray(at + '.\n'.length, at + '.\n'.length + size);
        at += size + '.\n\n'.length;
        return [
          path,
          mode === '120000' ? { link: bytes.toString() } : { bytes, executable: mode === '100755' },
        ];
      }),
    );
  }

  async text(cwd: string, ...args: string[]): Promise<string> {
    return (await this.run(cwd, args)).toString().trim();
  }

  private run(cwd: string, args: string[], input = ''): Promise<Buffer> {
    const { signal, host } = this.call;
    // Not `.env`: a project that has just been cloned must not choose what git runs.
    const inherited = Object.entries(host.env).filter(([name]) => !repositoryVariables.test(name));
    const env = {
      GIT_ALLOW_PROTOCOL: 'file:git:http:https:ssh',
      ...Object.fromEntries(inherited),
      GIT_TERMINAL_PROMPT: '0',
    };
    return new Promise((resolve, reject) => {
      const options = {
        cwd,
        env,
        signal,
        timeout,
        encoding: 'buffer',
        maxBuffer: 256 * MiB,
      } as const;
      const child = execFile('git', args, options, (error, stdout, stderr) => {
        if (!error) resolve(stdout);
        else if (signal.aborted) reject(abortError(signal));
        else if (codeOf(error) === 'ENOENT')
          reject(new SkillError('FAILED', 'Packages need git, which is not on the PATH'));
        else if (error.killed)
          reject(new SkillError('TIMEOUT', `git ${args[0]} did not finish within 5 minutes`));
        else
          reject(
            new SkillError(
              'FAILED',
              `git ${args[0]} has failed: ${truncate(stderr.toString().trim(), 1000)}`,
            ),
          );
      });
      child.stdin?.on('error', () => {}).end(input);
    });
  }
}
