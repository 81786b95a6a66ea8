// This skill is not on the public API, because it has the trust rules judge a read by another
// author's prompt as they would a model's.
import fs from 'node:fs';
import { resolve } from 'node:path';
import { type DirectiveArgs, SkillError } from 'agent-apps';
import { isInside, realPath, statOf } from '#core/files';
import { limits, MiB } from '#core/limits';
import { decodeSource } from '#core/text';
import type { AnyContext } from '#kernel/context/context';
import { authorize } from '#kernel/context/invoke';
import { isLoaded, promptRequester } from '../pipeline/access.js';

export const frontmatter = {
  name: 'directive-inline',
  description: "Insert a file's text",
  metadata: { visibility: 'hidden', tags: ['pure', 'confined'] },
};

export default async function inline(ctx: AnyContext, { label }: DirectiveArgs): Promise<string> {
  const call = ctx.target ?? ctx.call;
  const { entry } = call;
  const written = resolve(entry.folder, label.trim());
  const file = realPath(written);
  const leavesForeignSkill = entry.isForeign && !isInside(entry.folder, file);
  if (leavesForeignSkill || isLoaded(call)) {
    if (call.dryRun) return `:inline[${label}]`;
    const start = { host: ctx.host, parent: call, requester: promptRequester(call) };
    // The guards on private files look at the path as it is written, too.
    await authorize('file-read', { path: isLoaded(call) ? written : file }, start);
  }
  const stats = statOf(file);
  if (!stats?.isFile()) throw new SkillError('INVALID_SKILL', `there is no file at ${file}`);
  if (stats.size > limits.skillFileBytes) {
    const message = `${file} is over the limit of ${limits.skillFileBytes / MiB} MiB`;
    throw new SkillError('LIMIT', message);
  }
  const warn = (doubt: string): void => ctx.host.logger.warnOnce('runtime', `${file}: ${doubt}`);
  return decodeSource(fs.readFileSync(file), warn).replace(/\n$/, '');
}
