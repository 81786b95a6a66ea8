import fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import { codeOf, messageOf } from '#core/errors';
import { realPath, showPath, statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import { backEndOf } from './backup/back-end.js';
import { type Contents, contentsOf, withScratchFolder } from './backup/file.js';
import { fileSuffixes } from './backup/sqlite.js';
import { fileOf } from './location.js';
import { hintFor } from './sqlite/database.js';

export const frontmatter = {
  name: 'store-backup',
  description: 'Copy all that the project has stored to one file',
  'disable-model-invocation': true,
  metadata: {
    yields: true,
    trace: false,
    params: {
      type: 'object',
      properties: {
        to: { type: 'string', minLength: 1, description: 'The file to write' },
        force: { type: 'boolean', description: 'Overwrite that file if it exists' },
      },
      required: ['to'],
      additionalProperties: false,
    },
  },
};

interface Args {
  to: string;
  force?: boolean;
}

export default async function storeBackup(
  ctx: Call,
  { to, force = false }: Args,
): Promise<{ file: string } & Contents> {
  const target = realPath(resolve(ctx.cwd, to));
  assertMayWrite(ctx, target, { to, force });
  try {
    fs.mkdirSync(dirname(target), { recursive: true });
    // The file gets its name only once it is whole, and a rename cannot cross disks.
    return await withScratchFolder(dirname(target), async (folder) => {
      const draft = join(folder, 'backup.db');
      fs.writeFileSync(draft, '', { mode: 0o600 });
      await backEndOf(ctx).copyTo(draft);
      const contents = contentsOf(draft);
      ctx.signal.throwIfAborted();
      publish(draft, target, { to, force });
      return { file: showPath(target, ctx.cwd), ...contents };
    });
  } catch (cause) {
    if (cause instanceof SkillError) throw cause;
    const message = `The backup to ${to} has failed: ${messageOf(cause)}`;
    throw new SkillError('FAILED', message, { hint: hintFor(cause), cause });
  }
}

function assertMayWrite(ctx: Call, target: string, { to, force }: Args): void {
  const storeFile = realPath(fileOf(ctx));
  if (fileSuffixes.some((suffix) => target === storeFile + suffix)) {
    const hint = 'Write the backup elsewhere. store-restore puts one into the store.';
    throw new SkillError('INVALID_ARGS', `${to} is the embedded store's own file`, { hint });
  }
  const existing = statOf(target);
  if (/[\\/]$/.test(to) || (existing && !existing.isFile())) {
    throw new SkillError('INVALID_ARGS', `--to must name a file, and ${to} is not one`);
  }
  if (existing && !force) throw alreadyExists(to);
  // SQLite would apply that log to the backup, and so damage it.
  if (statOf(`${target}-wal`)?.size) {
    const message = `${to} has a write-ahead log beside it, so it may be a database that is in use`;
    throw new SkillError('INVALID_ARGS', message, { hint: 'Choose another name.' });
  }
}

function alreadyExists(to: string): SkillError {
  const hint = 'Choose another name, or overwrite it with --force.';
  return new SkillError('INVALID_ARGS', `${to} exists already`, { hint });
}

function publish(draft: string, target: string, { to, force }: Args): void {
  sync(draft, 'r+');
  if (force || !tryLink(draft, target)) {
    if (!force && statOf(target)) throw alreadyExists(to);
    fs.renameSync(draft, target);
  }
  try {
    sync(dirname(target), 'r');
  } catch (error) {
    // Windows and some file systems cannot sync a folder.
    if (codeOf(error) === 'EIO') throw error;
  }
}

/**
 * Unlike a rename, a link fails if a file has taken the name meanwhile. It also fails on a file
 * system that has no links.
 */
function tryLink(draft: string, target: string): boolean {
  try {
    fs.linkSync(draft, target);
    return true;
  } catch {
    return false;
  }
}

function sync(path: string, flags: string): void {
  const descriptor = fs.openSync(path, flags);
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}
