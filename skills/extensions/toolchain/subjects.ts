import { resolve } from 'node:path';
import { statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';

/** The skills that a command works on, broken ones included: the one named, those in the folder named, or the project's. */
export async function subjectsOf(
  { snapshot, cwd }: Call,
  ref: string | undefined,
): Promise<readonly SkillEntry[]> {
  if (ref === undefined)
    return snapshot.described(snapshot.catalog.all().filter(({ origin }) => origin === 'project'));
  const folder = resolve(cwd, ref);
  const isFolder = /[./\\]/.test(ref) && statOf(folder)?.isDirectory();
  if (!isFolder) {
    const entry = snapshot.refs.resolve(ref);
    return [entry.place.format ? await snapshot.complete(entry) : entry];
  }
  // Going by each file's ref keeps another author's skills theirs.
  const { skills } = snapshot.files.scan({ path: folder, origin: 'project' });
  return snapshot.described(skills.map(({ source }) => snapshot.refs.resolve(source)));
}
