import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { SkillError } from 'agent-apps';
import { codeOf } from '#core/errors';
import { statOf, writeAtomically } from '#core/files';
import { packagesFolder } from '#kernel/discovery/search-path';
import { folderOf, lockFile } from './lock.js';

/** What it takes to undo a change. */
interface Undo {
  /** The packages that it touches. One that was not staged is being removed. */
  packages: [name: string, wasStaged: boolean][];
  /** The lock file as it was, in base64. */
  lock: string | null;
}

/**
 * One change of the packages and the lock file. It completes or is undone. After a crash, the next
 * transaction undoes it.
 */
export class Transaction {
  /** New packages are written here first. */
  readonly staged: string;
  private readonly folder: string;
  private readonly undoFile: string;

  private constructor(private readonly root: string) {
    this.folder = join(root, '.agent-apps', 'installing');
    this.staged = join(this.folder, 'new');
    this.undoFile = join(this.folder, 'undo.json');
  }

  static async use<Result>(
    root: string,
    work: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result> {
    const transaction = new Transaction(root);
    const end = (): void => transaction.end();
    transaction.begin();
    process.once('exit', end);
    try {
      return await work(transaction);
    } finally {
      process.off('exit', end);
      end();
    }
  }

  /**
   * Each of these packages is replaced by what is staged, or else removed. The steps are
   * synchronous, so that no signal handler can come between them.
   */
  commit(names: string[], lock: string | undefined): void {
    const file = lockFile(this.root);
    const undo: Undo = {
      packages: names.map((name) => [name, statOf(join(this.staged, name)) !== undefined]),
      lock: statOf(file) ? fs.readFileSync(file, 'base64') : null,
    };
    writeAtomically(this.undoFile, JSON.stringify(undo));
    for (const name of names) {
      move(folderOf(name, this.root), join(this.folder, 'old', name));
      move(join(this.staged, name), folderOf(name, this.root));
    }
    if (lock !== undefined) writeAtomically(file, lock);
    fs.rmSync(this.undoFile);
  }

  private begin(): void {
    const pidFile = join(this.folder, 'pid');
    const holderPid = statOf(pidFile) ? Number(fs.readFileSync(pidFile, 'utf8')) : undefined;
    const busy = new SkillError('FAILED', 'Another command is changing the packages', {
      hint: `If none is, delete ${pidFile}`,
    });
    if (holderPid && isAlive(holderPid)) throw busy;
    const followsCrash = holderPid || statOf(this.undoFile);
    if (followsCrash) this.end();
    fs.mkdirSync(this.folder, { recursive: true });
    try {
      fs.writeFileSync(pidFile, String(process.pid), { flag: 'wx' });
    } catch (error) {
      throw codeOf(error) === 'EEXIST' ? busy : error;
    }
    fs.rmSync(this.staged, { recursive: true, force: true });
  }

  private end(): void {
    if (statOf(this.undoFile)) this.undo(JSON.parse(fs.readFileSync(this.undoFile, 'utf8')));
    fs.rmSync(this.folder, { recursive: true, force: true });
    for (const folder of [join(this.root, packagesFolder), dirname(this.folder)]) {
      if (statOf(folder) && fs.readdirSync(folder).length === 0) fs.rmdirSync(folder);
    }
  }

  private undo({ packages, lock }: Undo): void {
    for (const [name, wasStaged] of packages) {
      // The undo file may have come with a cloned project, so a name in it must not be a path.
      if (!/^[\w-]+$/.test(name)) continue;
      const installed = folderOf(name, this.root);
      const staged = join(this.staged, name);
      if (wasStaged && !statOf(staged)) move(installed, staged);
      move(join(this.folder, 'old', name), installed);
    }
    if (lock === null) fs.rmSync(lockFile(this.root), { force: true });
    else writeAtomically(lockFile(this.root), Buffer.from(lock, 'base64'));
    fs.rmSync(this.undoFile);
  }
}

function move(from: string, to: string): void {
  if (!statOf(from)) return;
  fs.mkdirSync(dirname(to), { recursive: true });
  fs.renameSync(from, to);
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
