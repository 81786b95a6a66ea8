import fs from 'node:fs';
import { join } from 'node:path';
import { statOf } from '#core/files';
import { type Env, resolvePath } from '#core/home';

/** What Tab offers for the start of a path. A folder ends in a slash, and a file in a space. */
export function pathsStartingWith(typed: string, cwd: string, env: Env): string[] {
  const typedFolder = typed.slice(0, typed.lastIndexOf('/') + 1);
  const start = typed.slice(typedFolder.length);
  const folder = resolvePath(cwd, typedFolder, env);
  const names = namesIn(folder).filter((name) => name.startsWith(start));
  const shown = start ? names : names.filter((name) => !name.startsWith('.'));
  return shown.map((name) => {
    const ending = statOf(join(folder, name))?.isDirectory() ? '/' : ' ';
    return typedFolder + name.replace(/[\s'"\\]/g, '\\$&') + ending;
  });
}

function namesIn(folder: string): string[] {
  try {
    return fs.readdirSync(folder);
  } catch {
    return [];
  }
}
