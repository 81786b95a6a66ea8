import fs from 'node:fs';
import { codeOf } from '#core/errors';
import { isOwnerAlive, thisProcess } from '../../store/index.js';
import { badInput } from '../row.js';

/** Keeps a second batch from writing to the same output. Gives the function that lets it go. */
export function lockOutput(output: string): () => void {
  const path = `${output}.lock`;
  try {
    fs.writeFileSync(path, thisProcess, { flag: 'wx' });
    return () => fs.rmSync(path, { force: true });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
  const owner = fs.readFileSync(path, 'utf8');
  // The lock of another machine counts as stale, as it is when a container has been replaced.
  if (isOwnerAlive({ owner, seen: 0 })) {
    const [pid] = owner.split(' ');
    throw badInput(`Another batch is writing ${output}, in the process ${pid}`);
  }
  if (!/^(\d+ \d* .*)?$/.test(owner)) throw badInput(`${path} is in the way of the batch's lock`);
  fs.rmSync(path, { force: true });
  return lockOutput(output);
}
