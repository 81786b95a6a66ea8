import fs from 'node:fs';
import { delimiter, join } from 'node:path';

const shellBuiltIns =
  'case cd command echo eval exec exit export for if local printf read set source test trap true false type ulimit umask unset until wait while';
const cache = new Map(shellBuiltIns.split(' ').map((word) => [word, true]));

/** Whether a shell would find this command. */
export function isOnPath(program: string): boolean {
  if (!cache.has(program)) {
    const folders = (process.env.PATH ?? '').split(delimiter);
    const exists = folders.some((folder) => fs.existsSync(join(folder, program)));
    cache.set(program, exists);
  }
  return cache.get(program) === true;
}
