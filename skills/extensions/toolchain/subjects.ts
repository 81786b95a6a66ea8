import { resolve } from 'node:path';
import { type Call, type SkillEntry, statOf } from '#kernel';

/** The skills that a command works on, broken ones included: the one named, those in the folder named, or the project's. */
export function subjectsOf({ snapshot, cwd }: Call, ref: string | undefined): SkillEntry[] {
  if (ref === undefined) return snapshot.catalog.all().filter(({ origin }) => origin === 'project');
  const folder = resolve(cwd, ref);
  const isFolder = /[./\\]/.test(ref) && statOf(folder)?.isDirectory();
  if (!isFolder) return [snapshot.refs.resolve(ref)];
  // Going by each file's ref keeps another author's skills theirs.
  return snapshot.files
    .scan({ path: folder, origin: 'project' })
    .skills.map(({ source }) => snapshot.refs.resolve(source));
}
