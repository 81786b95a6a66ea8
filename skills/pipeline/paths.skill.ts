import type { Step } from '#kernel/context/context';
import { foldersOf } from '#kernel/discovery/search-path';

export const frontmatter = {
  name: 'paths',
  description: "Search a skill's own folders first, for the calls that it makes",
  metadata: {
    role: 'middleware',
    visibility: 'hidden',
    tags: ['pure', 'transparent'],
    params: { type: 'array' },
  },
};

export default function paths(ctx: Step, declared: unknown): Promise<unknown> {
  const { target } = ctx;
  const { snapshot, entry } = target;
  // The main skill's paths are the search path already.
  if (Array.isArray(declared) && entry.source !== snapshot.main?.source) {
    const folders = foldersOf(declared, entry.folder, ctx.env, snapshot.workspace);
    target.scope = [
      ...folders.flatMap((folder) => snapshot.files.scan(folder).skills),
      ...(target.scope ?? []),
    ];
  }
  return ctx.manager.next();
}
