import fs from 'node:fs';
import { delimiter, join } from 'node:path';

const builtIn =
  'case cd command echo eval exec exit export for if local printf read set source test trap true false type ulimit umask unset until wait while';
const known = new Map(builtIn.split(' ').map((word) => [word, true]));

/** Whether a shell would find this command. */
export function isOnPath(program: string): boolean {
  if (!known.has(program))
    known.set(
      program,
      (process.env.PATH ?? '')
        .split(delimiter)
        .some((folder) => fs.existsSync(join(folder, program))),
    );
  return known.get(program) === true;
}
