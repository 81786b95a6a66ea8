// This skill is not on the public API, because `ctx.env` includes the project's `.env`, which must
// have no say in what is deleted.
import fs from 'node:fs';
import { codeOf } from '#core/errors';
import type { Call } from '#kernel/context/context';

export const frontmatter = {
  name: 'cache-clear',
  description: 'Drop the caches: the index, compiled modules and validators, and cached results',
  metadata: { project: 'optional', params: { type: 'object', additionalProperties: false } },
};

export default function cacheClear(ctx: Call): string {
  const { folder } = ctx.host.cache;
  try {
    fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  } catch (error) {
    // Another process is filling it anew.
    if (codeOf(error) !== 'ENOTEMPTY') throw error;
  }
  return `Cleared ${folder}`;
}
