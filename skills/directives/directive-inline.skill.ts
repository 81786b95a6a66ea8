import fs from 'node:fs';
import { resolve } from 'node:path';
import { type DirectiveArgs, SkillError } from 'agent-apps';
import { isInside, realPath, statOf } from '#core/files';
import { limits, MiB } from '#core/limits';
import { decodeSource } from '#core/text';
import type { AnyContext } from '#kernel/context/context';
import { authorize } from '#kernel/context/invoke';
import { promptRequester } from '../pipeline/access.js';

export const frontmatter = {
  name: 'directive-inline',
  description: "Insert a file's text",
  metadata: { visibility: 'hidden', tags: ['pure', 'confined'] },
};

export default async function inline(ctx: AnyContext, { label }: DirectiveArgs): Promise<string> {
  const call = ctx.target ?? ctx.call;
  const { entry } = call;
  const file = realPath(resolve(entry.folder, label.trim()));
  if (entry.isForeign && !isInside(entry.folder, file)) {
    if (call.dryRun) return `:inline[${label}]`;
    await authorize(
      'file-read',
      { path: file },
      { host: ctx.host, parent: call, requester: promptRequester(call) },
    );
  }
  const stats = statOf(file);
  if (!stats?.isFile()) throw new SkillError('INVALID_SKILL', `there is no file at ${file}`);
  if (stats.size > limits.skillFileBytes) {
    throw new SkillError(
      'LIMIT',
      `${file} is over the limit of ${limits.skillFileBytes / MiB} MiB`,
    );
  }
  return decodeSource(fs.readFileSync(file)).replace(/\n$/, '');
}
