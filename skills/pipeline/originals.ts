// Finds the built-in behind a wrapper or an ejected copy, so that its guards hold for them too.
import type { SkillEntry } from '#kernel/discovery/entry';
import { librarySkills } from '#kernel/discovery/library';

let builtIns: SkillEntry[] | undefined;

/** The built-in with a skill's name and role. The skill may have nothing else in common with it. */
export function builtInNamesake({ name, role }: SkillEntry): SkillEntry | undefined {
  // Asking the search path what a skill shadows would have other people's folders scanned.
  builtIns ??= librarySkills();
  return builtIns.find((builtIn) => builtIn.name === name && builtIn.role === role);
}

/** The built-in that a skill is, wraps, or was copied from. */
export function originalOf(entry: SkillEntry): SkillEntry | undefined {
  if (entry.isBuiltIn) return entry.standsFor ?? entry;
  const namesake = builtInNamesake(entry);
  if (!namesake) return undefined;
  if (entry.isEjected) return namesake;
  return entry.wrapped && originalOf(entry.wrapped);
}
