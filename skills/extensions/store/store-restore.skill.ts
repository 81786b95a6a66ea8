import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { realPath, showPath, statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import { backEndOf } from './backup/back-end.js';
import { type Contents, contentsOf, stage, withScratchFolder } from './backup/file.js';
import { fileOf, urlOf } from './location.js';

export const frontmatter = {
  name: 'store-restore',
  description: "Fill the project's store from a backup",
  'disable-model-invocation': true,
  metadata: {
    yields: true,
    trace: false,
    params: {
      type: 'object',
      properties: {
        from: { type: 'string', minLength: 1, description: 'A backup, or a data.db' },
        force: { type: 'boolean', description: 'Replace all that the store holds' },
      },
      required: ['from'],
      additionalProperties: false,
    },
  },
};

interface Args {
  from: string;
  force?: boolean;
}

export default async function storeRestore(
  ctx: Call,
  { from, force = false }: Args,
): Promise<{ file: string } & Contents> {
  const backup = realPath(resolve(ctx.cwd, from));
  assertMayRead(ctx, backup, from);
  try {
    return await withScratchFolder(tmpdir(), async (folder) => {
      const copy = join(folder, 'backup.db');
      stage(backup, copy);
      const contents = contentsOf(copy);
      const isRestored = await backEndOf(ctx).restoreFrom(copy, { replace: force });
      if (!isRestored) {
        const hint = 'To replace all of it, add --force. store-backup can keep a copy first.';
        throw new SkillError('INVALID_ARGS', 'The store holds data already', { hint });
      }
      return { file: showPath(backup, ctx.cwd), ...contents };
    });
  } catch (cause) {
    if (cause instanceof SkillError) throw cause;
    throw new SkillError('FAILED', `${from} cannot be restored: ${messageOf(cause)}`, { cause });
  }
}

function assertMayRead(ctx: Call, backup: string, from: string): void {
  const stats = statOf(backup);
  if (!stats) throw new SkillError('NOT_FOUND', `There is no file at ${from}`);
  if (!stats.isFile()) {
    throw new SkillError('INVALID_ARGS', `--from must name a file, and ${from} is not one`);
  }
  if (!urlOf(ctx) && backup === realPath(fileOf(ctx))) {
    throw new SkillError('INVALID_ARGS', `${from} is the store itself`);
  }
}
