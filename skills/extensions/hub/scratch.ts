import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SkillError } from 'agent-apps';
import { MiB } from '#core/limits';
import { withController } from '#core/signals';

const maxGiB = 2;
const checkEveryMs = 500;

/**
 * Lends git a temporary folder. Git has no limit on what a server may send, so the work is aborted
 * once the folder has grown too large.
 */
export async function withScratchFolder<Result>(
  outerSignal: AbortSignal,
  work: (folder: string, signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const folder = fs.mkdtempSync(join(tmpdir(), 'agent-apps-git-'));
  let timer: NodeJS.Timeout | undefined;
  try {
    return await withController([outerSignal], (controller) => {
      const check = (): void => {
        if (sizeOf(folder) > maxGiB * 1024 * MiB) controller.abort(tooLarge());
      };
      timer = setInterval(check, checkEveryMs).unref();
      return work(folder, controller.signal);
    });
  } finally {
    clearInterval(timer);
    fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

function sizeOf(path: string): number {
  try {
    const stats = fs.lstatSync(path);
    if (!stats.isDirectory()) return stats.size;
    return fs.readdirSync(path).reduce((sum, name) => sum + sizeOf(join(path, name)), 0);
  } catch {
    // Git renames its temporary files as it goes.
    return 0;
  }
}

function tooLarge(): SkillError {
  return new SkillError('LIMIT', `What git has downloaded is over the limit of ${maxGiB} GiB`);
}
