import fs from 'node:fs';
import { basename, join } from 'node:path';
import type { SkillEntry } from '#kernel/discovery/entry';
import type { Files } from './sources.js';

const inlinedPath = /(?<=:inline\[)[^\]]+(?=\])/g;

/** A copy of a markdown skill, with the files that it inlines. The skill's own file comes first. */
export function copyPrompt({ name, source, folder, isPortable }: SkillEntry): Files {
  const text = fs.readFileSync(source, 'utf8');
  if (isPortable) return new Map([[`${name}/${basename(source)}`, text]]);

  const inlined: Files = new Map();
  const relinked = text.replace(inlinedPath, (path) => {
    // With its own ending, a file such as SKILL.md would become a skill of the project.
    const copy = `${name}/${basename(path)}.txt`;
    inlined.set(copy, fs.readFileSync(join(folder, path), 'utf8'));
    return copy;
  });
  const marked = relinked.replace(/^---\n/, '$&ejected: true\n');
  return new Map([[`${name}.skill.md`, marked], ...inlined]);
}
