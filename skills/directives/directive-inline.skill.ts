import fs from 'node:fs';
import { resolve } from 'node:path';
import { type AnyContext, decodeSource, isInside, limits, MiB, realPath, SkillError, statOf } from '#kernel';
import type { DirectiveArgs } from './compose.js';

export const frontmatter = {
  name: 'directive-inline',
  description: "Insert a file's text",
  metadata: { visibility: 'hidden', tags: ['pure', 'confined'] },
};

export default function inline(ctx: AnyContext, { label }: DirectiveArgs): string {
  const { entry } = ctx.target ?? ctx.call;
  const file = realPath(resolve(entry.folder, label.trim()));
  if (entry.isForeign && !isInside(entry.folder, file)) {
    throw new SkillError('DENIED', `${entry.name} is another author's skill, and may read only its own folder`);
  }
  const stats = statOf(file);
  if (!stats?.isFile()) throw new SkillError('INVALID_SKILL', `there is no file at ${file}`);
  if (stats.size > limits.skillFileBytes) {
    throw new SkillError('LIMIT', `${file} is over the limit of ${limits.skillFileBytes / MiB} MiB`);
  }
  return decodeSource(fs.readFileSync(file)).replace(/\n$/, '');
}
