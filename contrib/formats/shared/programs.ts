import fs from 'node:fs';
import { delimiter, join } from 'node:path';

const shellBuiltIns =
  'case cd command echo eval exec exit export for if local printf read set source test trap true false type ulimit umask unset until wait while';
/** On Windows, bash finds `git.exe` by the name `git`. */
const endings = process.platform === 'win32' ? ['', '.exe'] : [''];
const cache = new Map(shellBuiltIns.split(' ').map((word) => [word, true]));

/** Whether a shell would find this command. */
export function isOnPath(program: string): boolean {
  if (!cache.has(program)) {
    const folders = (process.env.PATH ?? '').split(delimiter);
    const paths = folders.map((folder) => join(folder, program));
    const exists = paths.some((path) => endings.some((ending) => fs.existsSync(path + ending)));
    cache.set(program, exists);
  }
  return cache.get(program) === true;
}
