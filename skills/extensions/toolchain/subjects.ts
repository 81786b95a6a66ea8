import { resolve } from 'node:path';
import { statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';

/**
 * The skills that a command works on, broken ones included. A ref names one skill, or a folder of
 * them. Without a ref, they are the project's skills.
 */
export async function subjectsOf(
  { snapshot, cwd }: Call,
  ref: string | undefined,
): Promise<readonly SkillEntry[]> {
  if (ref === undefined) {
    const projectSkills = snapshot.catalog.all().filter(({ origin }) => origin === 'project');
    return snapshot.described(projectSkills);
  }

  const path = resolve(cwd, ref);
  const looksLikePath = /[./\\]/.test(ref);
  if (looksLikePath && statOf(path)?.isDirectory()) {
    const { skills } = snapshot.files.scan({ path, origin: 'project' });
    // The scan calls every skill the project's. Resolving each file gives it its true origin.
    return snapshot.described(skills.map(({ source }) => snapshot.refs.resolve(source)));
  }

  const entry = snapshot.refs.resolve(ref);
  return [entry.place.format ? await snapshot.complete(entry) : entry];
}
