import fs from 'node:fs';
import { join } from 'node:path';
import { type Context, SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { packagesFolder } from '#kernel/discovery/search-path';
import { confirm } from '../../tools/gateway/index.js';
import { writeContent } from './content.js';
import { downloadExactly } from './download.js';
import { Git } from './git.js';
import {
  folderOf,
  formatPackages,
  type Lock,
  type Locked,
  type PackageRequest,
  readLock,
  stateOf,
} from './lock.js';
import { Resolver } from './resolver.js';
import { review } from './review.js';
import { describeSource } from './source.js';
import { Transaction } from './transaction.js';

export interface Change {
  name: string;
  action: 'added' | 'updated' | 'removed' | 'restored';
  version: string | null;
  commit: string | null;
}

/** Edits what the owner has added, and gives the packages whose release is to be chosen anew. */
type Edit = (
  added: Map<string, PackageRequest>,
  lock: Lock,
  git: Git,
) => string[] | Promise<string[]>;

type LockEntry = [name: string, locked: Locked];

/** Brings the packages and the lock file in line with an edit, once the owner has reviewed it. */
export function changePackages(call: Call, edit: Edit): Promise<Change[]> {
  return transact(call, async (before, git, transaction) => {
    const { root } = call.project;
    const added = addedIn(before);
    const renewed = await edit(added, before, git);
    const resolver = new Resolver(before, renewed, git, call);
    const after = await resolver.resolve(added);

    const needsInstalling = ([name, { integrity }]: LockEntry): boolean => {
      if (integrity !== before.get(name)?.integrity) return true;
      // A locked package that is missing is put back if its files are at hand anyway.
      return !statOf(folderOf(name, root)) && resolver.downloads.has(integrity);
    };
    const incoming = [...after].filter(needsInstalling);
    const outgoing = [...before].filter(([name]) => !after.has(name));
    const touchedNames = [...incoming, ...outgoing].map(([name]) => name);

    const reviews = incoming.map(([name, locked]) => {
      const { content = new Map(), gaps = [] } = resolver.downloads.get(locked.integrity) ?? {};
      writeContent(content, join(transaction.staged, name));
      for (const gap of gaps) call.log.warn(`${name}: ${gap}`);
      const lines = review(name, transaction.staged, join(root, packagesFolder), call.snapshot);
      return [titleOf(name, locked, before.get(name)), ...lines].join('\n  ');
    });
    const warnings = touchedNames
      .filter((name) => isEdited(name, before, root))
      .map((name) => `Your changes in ${folderOf(name, root)} will be lost.`);
    const details = [...reviews, ...warnings].join('\n\n');
    if (details) await confirm(call, details, reviews.length > 0 ? 'Install?' : 'Remove?');

    const needsLockFile = before.size > 0 || after.size > 0;
    transaction.commit(touchedNames, needsLockFile ? formatPackages(after) : undefined);
    return [
      ...incoming.map(([name, locked]) =>
        changeOf(name, locked, before.has(name) ? 'updated' : 'added'),
      ),
      ...outgoing.map(([name, locked]) => changeOf(name, locked, 'removed')),
    ];
  });
}

/** Makes the packages what the lock file says. */
export function restorePackages(call: Call): Promise<Change[]> {
  return transact(call, async (lock, git, transaction) => {
    const { root } = call.project;
    const outdated = [...lock].filter(
      ([name, locked]) => stateOf(name, locked, root) !== 'installed',
    );
    for (const [name, locked] of outdated) {
      const { content, gaps } = await downloadExactly(name, locked, 'lock.json', git);
      for (const gap of gaps) call.log.warn(`${name}: ${gap}`);
      writeContent(content, join(transaction.staged, name));
    }
    const names = outdated.map(([name]) => name);
    for (const name of names) backUp(name, call);
    transaction.commit(names, undefined);
    for (const name of strayPackages(lock, root)) {
      call.log.warn(
        `${name} is not in lock.json. To remove it: agent-apps hub-remove --name ${name}`,
      );
    }
    return outdated.map(([name, locked]) => changeOf(name, locked, 'restored'));
  });
}

/** Folders that the lock file does not know, which may be someone's own work. */
export function strayPackages(lock: Lock, root: string): string[] {
  const folder = join(root, packagesFolder);
  if (!statOf(folder)) return [];
  return fs.readdirSync(folder).filter((name) => !lock.has(name) && !name.startsWith('.'));
}

export function assertLocked(name: string, lock: Lock): void {
  if (lock.has(name)) return;
  throw new SkillError('NOT_FOUND', `There is no package ${name}`, {
    hint: 'Run `agent-apps hub-list` to see them.',
  });
}

export function changeTable(changes: Change[]): string {
  if (changes.length === 0) return 'Nothing to change.';
  const rows = changes.map(({ name, action, version, commit }) => [
    name,
    action,
    version,
    commit?.slice(0, 7),
  ]);
  return formatTable(['PACKAGE', 'ACTION', 'VERSION', 'COMMIT'], rows);
}

async function transact(
  call: Call,
  work: (lock: Lock, git: Git, transaction: Transaction) => Promise<Change[]>,
): Promise<Change[]> {
  const changes = await Transaction.use(call.project.root, (transaction) =>
    Git.use(call, (git) => work(readLock(call), git, transaction)),
  );
  await call.host.refresh();
  return changes;
}

/** What the owner has asked for, without the packages that are there for another's sake. */
function addedIn(lock: Lock): Map<string, PackageRequest> {
  const requests = new Map<string, PackageRequest>();
  for (const [name, { added }] of lock) {
    if (added) requests.set(name, added);
  }
  return requests;
}

function backUp(name: string, { project, log }: Context): void {
  const folder = folderOf(name, project.root);
  if (!statOf(folder)) return;
  const copy = join(project.root, '.agent-apps', 'edited', `${name}-${Date.now()}`);
  fs.cpSync(folder, copy, { recursive: true, verbatimSymlinks: true });
  log.warn(`The files of ${name} were not those in lock.json. What was there is kept in ${copy}`);
}

/** Whether the package's folder holds something that the lock file could not restore. */
function isEdited(name: string, lock: Lock, root: string): boolean {
  const locked = lock.get(name);
  if (!locked) return statOf(folderOf(name, root)) !== undefined;
  return stateOf(name, locked, root) === 'modified';
}

/** As in `tea 1.0.0 (3f2a9c1) → 1.1.0 (8d0e4b7) from https://example.com/tea`. */
function titleOf(name: string, locked: Locked, earlier: Locked | undefined): string {
  const words = [name];
  if (earlier) words.push(`${labelOf(earlier)} →`);
  words.push(labelOf(locked), `from ${describeSource(locked)}`);
  const title = words.filter(Boolean).join(' ');
  const hasMoved = earlier && earlier.source !== locked.source;
  return hasMoved ? `${title}, in place of ${earlier.source}` : title;
}

function labelOf({ version, commit }: Locked): string {
  const shortCommit = commit && `(${commit.slice(0, 7)})`;
  return [version, shortCommit].filter(Boolean).join(' ');
}

function changeOf(name: string, { version, commit }: Locked, action: Change['action']): Change {
  return { name, action, version: version ?? null, commit };
}
