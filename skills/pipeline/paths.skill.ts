// This skill is not on the public API, because it scans folders and changes the search path of one
// call.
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
    const skills = folders.flatMap((folder) => snapshot.files.scan(folder).skills);
    target.scope = [...skills, ...(target.scope ?? [])];
  }
  return ctx.manager.next();
}
