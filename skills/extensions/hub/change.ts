import fs from 'node:fs';
import { join } from 'node:path';
import { SkillError } from 'agent-apps';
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
  readLock,
  stateOf,
  type Wish,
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
type Edit = (added: Map<string, Wish>, lock: Lock, git: Git) => string[] | Promise<string[]>;

/** Brings the packages and the lock file in line with an edit, once the owner has seen what is new. */
export function changePackages(call: Call, edit: Edit): Promise<Change[]> {
  return transact(call, async (before, git, transaction) => {
    const { root } = call.snapshot;
    const added = new Map(
      [...before].flatMap(([name, locked]) => (locked.added ? [[name, locked.added]] : [])),
    );
    const resolver = new Resolver(before, await edit(added, before, git), git, call);
    const after = await resolver.resolve(added);
    const isKept = ([name, { integrity }]: [string, Locked]): boolean =>
      integrity === before.get(name)?.integrity &&
      (statOf(folderOf(name, root)) !== undefined || !resolver.contents.has(integrity));
    const [coming, going] = [
      [...after].filter((entry) => !isKept(entry)),
      [...before].filter(([name]) => !after.has(name)),
    ];
    const reviews = coming.map(([name, locked]) => {
      writeContent(
        resolver.contents.get(locked.integrity) ?? new Map(),
        join(transaction.staged, name),
      );
      const lines = review(name, transaction.staged, join(root, packagesFolder), call);
      return [titleOf(name, locked, before.get(name)), ...lines].join('\n  ');
    });
    const edited = [...coming, ...going].flatMap(([name]) =>
      isEdited(name, before, root) ? `Your changes in ${folderOf(name, root)} will be lost.` : [],
    );
    if (reviews.length + edited.length > 0)
      await confirm(
        call,
        [...reviews, ...edited].join('\n\n'),
        reviews.length > 0 ? 'Install?' : 'Remove?',
      );
    transaction.commit(
      [...coming, ...going].map(([name]) => name),
      before.size + after.size > 0 ? formatPackages(after) : undefined,
    );
    return [
      ...coming.map((entry) => changeOf(entry, before.has(entry[0]) ? 'updated' : 'added')),
      ...going.map((entry) => changeOf(entry, 'removed')),
    ];
  });
}

/** Makes the packages what the lock file says. */
export function restorePackages(call: Call): Promise<Change[]> {
  return transact(call, async (lock, git, transaction) => {
    const { root } = call.snapshot;
    const wrong = [...lock].filter(([name, locked]) => stateOf(name, locked, root) !== 'installed');
    for (const [name, locked] of wrong)
      writeContent(
        (await downloadExactly(name, locked, 'lock.json', git)).content,
        join(transaction.staged, name),
      );
    for (const [name] of wrong.filter(([other]) => statOf(folderOf(other, root)))) {
      const copy = join(root, '.agent-apps', 'edited', `${name}-${Date.now()}`);
      fs.cpSync(folderOf(name, root), copy, { recursive: true, verbatimSymlinks: true });
      call.log.warn(
        `The files of ${name} were not those in lock.json. What was there is kept in ${copy}`,
      );
    }
    transaction.commit(
      wrong.map(([name]) => name),
      undefined,
    );
    for (const name of strayPackages(lock, root))
      call.log.warn(
        `${name} is not in lock.json. To remove it: agent-apps hub-remove --name ${name}`,
      );
    return wrong.map((entry) => changeOf(entry, 'restored'));
  });
}

/** Folders that the lock file does not know, which may be someone's own work. */
export function strayPackages(lock: Lock, root: string): string[] {
  const folder = join(root, packagesFolder);
  return (statOf(folder) ? fs.readdirSync(folder) : []).filter(
    (name) => !lock.has(name) && !name.startsWith('.'),
  );
}

export function assertLocked(name: string, lock: Lock): void {
  if (!lock.has(name))
    throw new SkillError('NOT_FOUND', `There is no package ${name}`, {
      hint: 'Run `agent-apps hub-list` to see them.',
    });
}

export function changeTable(changes: Change[]): string {
  if (changes.length === 0) return 'Nothing to change.';
  return formatTable(
    ['PACKAGE', 'ACTION', 'VERSION', 'COMMIT'],
    changes.map(({ name, action, version, commit }) => [
      name,
      action,
      version,
      commit?.slice(0, 7),
    ]),
  );
}

async function transact(
  call: Call,
  work: (lock: Lock, git: Git, transaction: Transaction) => Promise<Change[]>,
): Promise<Change[]> {
  const changes = await Transaction.use(call.snapshot.root, (transaction) =>
    Git.use(call, (git) => work(readLock(call), git, transaction)),
  );
  await call.host.refresh();
  return changes;
}

function isEdited(name: string, lock: Lock, root: string): boolean {
  const locked = lock.get(name);
  return locked
    ? stateOf(name, locked, root) === 'modified'
    : statOf(folderOf(name, root)) !== undefined;
}

function titleOf(name: string, locked: Locked, earlier: Locked | undefined): string {
  const label = ({ version, commit }: Locked): string =>
    [version, commit && `(${commit.slice(0, 7)})`].filter(Boolean).join(' ');
  const moved =
    earlier && earlier.source !== locked.source ? `, in place of ${earlier.source}` : '';
  return [
    name,
    earlier && `${label(earlier)} →`,
    label(locked),
    `from ${describeSource(locked)}${moved}`,
  ]
    .filter(Boolean)
    .join(' ');
}

function changeOf([name, { version, commit }]: [string, Locked], action: Change['action']): Change {
  return { name, action, version: version ?? null, commit };
}
