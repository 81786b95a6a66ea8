import { skills, version } from 'agent-apps:library';
import { dirname, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Place, SkillEntry } from './entry.js';

export { version };

/** The installed package. The kernel is built into its `dist` folder. */
export const packageFolder: string = dirname(dirname(fileURLToPath(import.meta.url)));

/** The built-in skills, from the index that the build made. */
export function librarySkills(): SkillEntry[] {
  return skills.map(toEntry);
}

export function libraryFormats(): SkillEntry[] {
  return skills.filter(([path]) => path.startsWith('contrib/formats/')).map(toEntry);
}

function toEntry([path, listing, get, load]: (typeof skills)[number]): SkillEntry {
  const source = packageFolder + sep + path.replaceAll('/', sep);
  const place: Place = { origin: 'library', source, real: source, stamp: 0, load };
  return new SkillEntry({ get }, place, listing);
}
